import threading
from types import SimpleNamespace

import pytest

from tests.support.echo_card import EHBA_ATR, EchoCard, Slow
from vicc.common.errors import ViccError
from vicc.common.presence import CardPulled
from vicc.readers.slot import Slot


class BareSlot(Slot):
    def _serve(self):
        pass

    def _wake(self):
        pass


class Raising(EchoCard):
    def __init__(self, error):
        super().__init__()
        self.error = error

    def transmit(self, apdu):
        raise self.error


@pytest.fixture
def slot():
    return BareSlot("Reader")


def test_a_card_goes_in_freshly_reset(slot):
    slot.insert(card := EchoCard())
    assert card.resets == ["cold"]


def test_a_second_card_is_refused(slot):
    slot.insert(EchoCard())
    with pytest.raises(ViccError, match="already holds a card"):
        slot.insert(EchoCard())


def test_an_old_insertion_never_reaches_the_card_again(slot):
    slot.insert(card := EchoCard())
    old = slot.card
    slot.remove()
    slot.insert(card)
    for use in (lambda: old.atr, old.reset, lambda: old.transmit(b"\0\0\0\0")):
        with pytest.raises(CardPulled):
            use()
    assert card.commands == []


def test_an_unforeseen_error_is_logged_and_answered(slot, caplog):
    slot.insert(Raising(KeyError("bug")))
    assert slot.card.transmit(b"\0\0\0\0") == b"\x6f\x00"
    assert "KeyError" in caplog.text
    assert slot.card.atr == EHBA_ATR


def test_a_layer_can_pull_the_card(slot):
    slot.insert(Raising(CardPulled()))
    with pytest.raises(CardPulled):
        slot.card.transmit(b"\0\0\0\0")
    assert slot.card is None


def test_removal_waits_for_the_running_command_and_drops_its_answer(slot):
    slot.insert(slow := Slow(card := EchoCard(), 0.1))
    remover = threading.Thread(
        target=lambda: (slow.started.wait(), slot.remove(), card.commands.append("removed"))
    )
    remover.start()
    with pytest.raises(CardPulled):
        slot.card.transmit(b"late")
    remover.join()
    assert card.commands == [b"late", "removed"]


def test_another_programs_card_is_not_taken_for_ours(slot):
    slot.shows_card = lambda: True
    slot.insert(EchoCard())
    slot.waiting_for = "The slot is occupied."
    with pytest.raises(ViccError, match="occupied"):
        slot.wait_until_seen(0.01)
    assert slot.card.atr == EHBA_ATR
    assert slot.is_seen()


def test_the_next_card_waits_until_pcscd_has_seen_the_gap(slot):
    answers = [True, True, True]
    slot.shows_card = lambda: answers.pop() if answers else False
    slot.insert(EchoCard())
    assert slot.card.atr == EHBA_ATR
    slot.remove()
    slot.insert(EchoCard())
    assert answers == []


def test_the_first_poll_waits_for_a_card_that_is_due(slot):
    slot.expect_card()
    threading.Timer(0.02, slot.insert, [EchoCard()]).start()
    assert slot.polled_card() is not None


def test_a_woken_poll_is_awaited_although_the_reader_is_shown_empty(slot, monkeypatch):
    """Until it is over, a client's command for the former card may still be on its way."""
    monkeypatch.setattr("vicc.readers.slot._SETTLING_TIME", 0)
    monkeypatch.setattr("vicc.readers.slot._LONGEST_WOKEN_POLL", 60)
    steps = [True, False, False]
    slot.poller = SimpleNamespace(works=True, request=lambda: None, is_done=steps.pop)
    slot.shows_card = lambda: False
    slot.insert(EchoCard())
    slot.remove()
    slot.wait_until_gone()
    assert steps == []
