import threading
import time

import pytest

from tests.support.sicct import terminal_with
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.errors import CardRemoved

READ_GVD = ("00A4040C06D27600000102", "00B0830000")
VERIFY = bytes.fromhex("002000010826123456FFFFFFFF")


@pytest.fixture
def terminal():
    with terminal_with("hba", "egk", None) as terminal:
        yield terminal


def tries(terminal):
    return terminal(ops.Describe(slot=0)).pins[0].retries_left


def test_it_shows_in_the_trace_and_leaves_no_rights(terminal):
    entries = terminal.record()
    report = terminal(ops.CardToCard(("egk", 0)))

    assert (report["title"], report["refusal"]) == ("The HBA unlocks the eGK", None)
    assert [card["reader_name"] for card in report["cards"]] == ["SICCT slot 1", "SICCT slot 2"]
    assert any("EXTERNAL AUTHENTICATE" in str(entry) for entry in entries)
    assert "123456" not in f"{report} {[str(entry) for entry in entries]}"
    egk = terminal.daemon.readers[1].slot.card
    assert [egk.transmit(bytes.fromhex(apdu)).hex() for apdu in READ_GVD] == ["9000", "6982"]


def test_it_does_not_use_another_clients_pin(terminal):
    assert terminal.daemon.readers[0].slot.card.transmit(VERIFY) == b"\x90\x00"
    report = terminal(ops.CardToCard((0, 1), pins={"0": "654321"}))
    assert (report["refusal"]["status"], tries(terminal)) == ("63C2", 2)


def test_other_clients_wait(terminal):
    card = terminal.daemon.readers[1].slot.card
    other = threading.Thread(target=card.transmit, args=[bytes.fromhex("00A4020C02ABCD")])
    entries = terminal.record()

    def cut_in(_):
        if other.ident is None and len(entries) > 10:
            other.start()
            other.join(0.1)

    terminal.daemon.add_sinks([cut_in])
    assert terminal(ops.CardToCard((0, 1)))["refusal"] is None
    other.join()
    *_, reset, last = (str(entry) for entry in entries if entry.reader == 1)
    assert "cold reset" in reset
    assert "00A4020C02ABCD" in last


def test_a_card_that_is_pulled_meanwhile(terminal):
    terminal(ops.AddFault(slot=1, effect="remove-before", on="external-authenticate"))
    with pytest.raises(CardRemoved):
        terminal(ops.CardToCard((0, 1)))
    terminal(ops.Insert(slot=1))
    assert terminal(ops.CardToCard((0, 1)))["refusal"] is None


@pytest.mark.parametrize(
    ("operation", "words"),
    [
        (ops.CardToCard((0, "hba")), "named twice"),
        (ops.CardToCard((0, 2)), "no card in reader 2"),
        (ops.CardToCard((1, 3)), "No protocol fits"),
        (ops.CardToCard((0, 1), protocol="other"), "no protocol named"),
        (ops.CardToCard((0, 1), pins={"HBA": "654321"}), "the number of its card's reader"),
        (ops.CardToCard((0, 1), pins={"0": "65432x"}), "4 to 12 digits"),
    ],
)
def test_mistakes_cost_no_try(terminal, operation, words):
    with pytest.raises(ViccError, match=words):
        terminal(operation)
    assert tries(terminal) == 3


def test_a_card_that_is_pulled_while_a_konnektor_waits_for_the_other(terminal):
    asked = []

    def cut_in(entry):
        if not asked and "VERIFY" in str(entry):
            asked.append(konnektor.send("00A4040C", 1))
            time.sleep(0.2)  # For the terminal to get as far as the card.

    with terminal.connect() as konnektor:
        konnektor.begin(1)
        terminal(ops.AddFault(slot=1, effect="remove-before", on="external-authenticate"))
        terminal.daemon.add_sinks([cut_in])
        with pytest.raises(CardRemoved):
            terminal(ops.CardToCard((0, 1)))
        assert konnektor.answer(asked[0]) == "9000"
