"""The recordings of real cards that run PACE and then secure messaging."""

import json
from typing import NamedTuple

from tests.support.reference import reference, vectors

SESSION_COUNT = 8


class Session(NamedTuple):
    header: dict
    exchanges: list[tuple[bytes, bytes]]
    derived: dict
    """The keys and plain APDUs that are published with the recording."""


def real_session(index):
    sessions = vectors("real_card_sessions")
    assert len(sessions) == SESSION_COUNT
    derived = sessions[index]
    lines = reference(derived["source"].split(";")[0]).read_text().splitlines()
    header, *rest = map(json.loads, lines)
    exchanges = [(bytes.fromhex(line["tx"]), bytes.fromhex(line["rx"])) for line in rest]
    return Session(header, exchanges, derived)
