"""The cards of the dialogues, on whichever `bench` is in force."""

import pytest

from tests.profiles.ias.host import Host
from vicc.issuer import throw_away
from vicc.storage import cardfile


@pytest.fixture
def card(bench):
    """For dialogues that leave no trace in the card's memory."""
    link = bench.cards("ias")[0].link
    yield Host(link)
    link.transmit(bytes.fromhex("00200001"))  # After a VERIFY, the bench resets the card.


@pytest.fixture
def card_file(tmp_path):
    cardfile.create(tmp_path / "ias.card", throw_away("ias"))
    return tmp_path / "ias.card"


@pytest.fixture
def own_card(bench, card_file):
    """A card of this test's own."""
    return Host(bench.cards(card_file)[0].link)
