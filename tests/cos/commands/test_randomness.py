import pytest

from cos.card import Card
from cos.status import Refusal
from tests.support.cards import make_objects, play

TREE = """
["MF/DF"]
type = "folder"
fid = "DF01"
contact.activated."GET RANDOM" = "ALWAYS"
"""


@pytest.fixture
def card():
    """Its randomness counts up from 00."""
    numbers = iter(bytes(range(256)) * 2)
    return Card(make_objects(TREE), lambda size: bytes(next(numbers) for _ in range(size)))


@pytest.mark.spec("gemSpec_COS 14.9.4")
def test_get_challenge(card):
    play(card, """
        00 84 00 00 08 -> 0001020304050607 9000
        00 84 00 00 10 -> 08090A0B0C0D0E0F1011121314151617 9000
        00 84 00 00 20 -> 6700
        00 84 00 00 00 -> 6700
        00 84 00 00    -> 6700
        00 84 00 01 08 -> 6A86
    """)  # fmt: skip
    assert card.channels[0].take_challenge() == bytes(range(0x08, 0x18))
    with pytest.raises(Refusal, match="GET CHALLENGE must come first"):
        card.channels[0].take_challenge()


@pytest.mark.spec("gemSpec_COS 14.9.5")
def test_get_random(card):
    play(card, f"""
        80 84 00 00 01      -> 6982
        00 A4 01 0C 02 DF01 -> 9000
        80 84 00 00 00      -> {bytes(range(256)).hex()} 9000
        80 84 00 00 01      -> 00 9000
        80 84 00 00 000101  -> 6700
        80 84 00 00 000000  -> 6700
        80 84 00 00         -> 6700
    """)  # fmt: skip
    assert card.channels[0].challenge is None
