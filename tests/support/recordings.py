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
    return Session(*recording(derived["source"].split(";")[0]), derived)


def recording(name):
    """The header of a transcript, and its commands and responses."""
    header, *rest = map(json.loads, reference(name).read_text().splitlines())
    return header, [(bytes.fromhex(line["tx"]), bytes.fromhex(line["rx"])) for line in rest]
