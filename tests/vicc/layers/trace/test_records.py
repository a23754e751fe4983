import json
from dataclasses import replace

import pytest

from tests.support.cards import send
from vicc.cards.opening import open_card
from vicc.layers.opensc import OpenscLayer
from vicc.layers.trace import TraceLayer
from vicc.layers.trace.records import as_record, from_record


@pytest.fixture(scope="module")
def entries():
    card, entries = open_card("hba").card, []
    layer = TraceLayer(OpenscLayer(card), card)
    layer.sinks.append(entries.append)
    layer.note("inserted")
    layer.reset()
    for command in (
        "00 70 00 00 01",
        "01 70 80 01",
        "00 B0 82 00 00",
        "00 20 00",
        "00 A4 04 0C 0C A000000063504B43532D3135",
        "00 20 00 01 08 313233343536FFFF",
    ):
        send(layer, command)
    return entries


def test_an_entry_comes_back_from_its_json(entries):
    assert entries[-1].inside[0].command.masked
    for entry in entries:
        back = from_record(json.loads(json.dumps(as_record(entry))))
        clocks = {key: value for key, value in vars(back).items() if key in ("time", "duration")}
        assert back == replace(entry, **clocks)
        assert all(abs(getattr(entry, key) - value) < 2e-6 for key, value in clocks.items())


def test_only_a_tolerated_command_has_the_key(entries):
    assert [as_record(entry).get("tolerated") for entry in entries[2:5]] == [None, True, None]
