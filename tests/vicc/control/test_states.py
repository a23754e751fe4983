import pytest

from tests.support.tools import cli
from vicc.cards import deck
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.handlers import carry_out
from vicc.daemon import Stock
from vicc.testing import in_process_card

VERIFY = "002000010826123456FFFFFFFF"
UNBLOCK = "002C0101082812345678FFFFFF"


def test_a_pin_is_blocked_in_mid_session_and_the_puk_frees_it():
    with in_process_card("hba") as card:
        assert card.transmit(VERIFY).hex() == "9000"
        card.set_state("blocked-pin=PIN.CH")
        assert card.retries_left("PIN.QES") == 3
        answers = [card.transmit(apdu).hex() for apdu in (VERIFY, UNBLOCK, VERIFY)]
        assert answers == ["6983", "9000", "9000"]


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("blocked-pin,expired", "For expired, insert a card in that state"),
        ("blocked-pin,one-try-left=PIN.NONE", "does not fit"),
        ("blocked", "There is no state"),
    ],
)
def test_a_refused_state_changes_nothing(state, words):
    with in_process_card("hba") as card:
        with pytest.raises(ViccError, match=words):
            card.set_state(state)
        assert card.transmit(VERIFY).hex() == "9000"


def test_no_state_is_written_into_a_card_file(tmp_path):
    cli("create", "egk", tmp_path / "my.card")
    with in_process_card(tmp_path / "my.card", persist=True) as card:
        with pytest.raises(ViccError, match="is a card file"):
            card.set_state("blocked-pin")
        assert card.retries_left("PIN.CH") == 3


def test_a_decks_cards_come_first_and_hide_the_profiles_that_they_replace(tmp_path):
    (tmp_path / "deck.toml").write_text('format = 1\ncards.hba.profile = "hba-g1"')
    stock = Stock()
    stock.deck = deck.read(tmp_path / "deck.toml")
    own, *others = carry_out(stock, ops.ListCards())
    assert (own.name, own.title[-12:], own.in_deck) == ("hba", "generation 1", True)
    assert {card.name for card in others} & {"hba", "hba-g2.1", "egk"} == {"egk"}
