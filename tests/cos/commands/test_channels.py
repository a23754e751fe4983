import pytest

from tests.support.cards import make_card, play

pytestmark = pytest.mark.spec("gemSpec_COS 14.9.8")

TREE = """
["MF/PIN"]
type = "password"
id = "01"
secret = "123456"
min-length = 6
max-length = 8
contact.activated.ALL = "ALWAYS"

["MF/DF"]
type = "folder"
fid = "DF01"

["MF/DF/PrK"]
type = "rsa-private-key"
id = "04"
bits = 2048
algorithms = { se2 = ["signPSS"] }
contact.activated.ALL = "ALWAYS"

["MF/DF/EF"]
type = "transparent-ef"
fid = "D001"
size = 1
body = "AA"
contact.activated."READ BINARY" = "PWD(PIN)"
"""


def fill_context(card, n):
    play(card, f"""
        0{n} 20 00 01 08 26123456FFFFFFFF -> 9000
        0{n} A4 01 0C 02 DF01             -> 9000
        0{n} 22 F3 02                     -> 9000
        0{n} 22 41 B6 06 840184 800105    -> 9000
        0{n} A4 02 0C 02 D001             -> 9000
        0{n} 84 00 00 08                  -> ???????????????? 9000
    """)  # fmt: skip


def assert_filled(card, n):
    play(card, f"0{n} B0 00 00 00 -> AA 9000 \n 0{n} 2A 9E 9A 01 AB 00 -> 6400")
    assert card.channels[n].challenge is not None


def assert_fresh(card, n):
    """N030.100."""
    assert card.channels[n].challenge is None
    play(card, f"""
        0{n} B0 00 00 00               -> 6986
        8{n} 20 00 01                  -> 63C3
        0{n} 2A 9E 9A 01 AB 00         -> 6985
        0{n} A4 01 0C 02 DF01          -> 9000
        0{n} 22 41 B6 06 840184 800105 -> 6A81
    """)  # fmt: skip


@pytest.fixture
def card():
    """Channels 0 and 1 are open and in use."""
    card = make_card(TREE)
    play(card, "00 70 00 00 01 -> 01 9000")
    fill_context(card, 0)
    fill_context(card, 1)
    return card


def test_opens_the_lowest_free_channel():
    play(make_card(), """
        01 70 00 00 01 -> 6881
        00 70 00 00 01 -> 01 9000
        01 70 00 00 01 -> 02 9000
        00 70 00 00 01 -> 03 9000
        00 70 00 00 01 -> 6981
        02 70 80 00    -> 9000
        02 70 80 00    -> 6881
        00 70 00 00 01 -> 02 9000
    """)  # fmt: skip


def test_a_card_without_further_channels():
    play(make_card("card.channels = 1"), "00 70 00 00 01 -> 6981 \n 00 70 40 00 -> 9000")


@pytest.mark.spec("gemSpec_COS 11.5.1")
def test_twenty_channels():
    card = make_card("card.channels = 20" + TREE)
    for number in range(1, 20):
        play(card, f"00 70 00 00 01 -> {number:02X} 9000")
    play(card, """
        00 70 00 00 01                  -> 6981
        4F 20 00 01 08 26123456FFFFFFFF -> 9000
        CF 20 00 01                     -> 9000
        C0 20 00 01                     -> 63C3
        40 70 80 00                     -> 9000
        00 70 00 00 01                  -> 04 9000
    """)  # fmt: skip


def test_a_new_channel_inherits_nothing(card):
    play(card, "01 70 00 00 01 -> 02 9000")
    assert_fresh(card, 2)
    play(card, "01 70 80 00 -> 9000 \n 00 70 00 00 01 -> 01 9000")
    assert_fresh(card, 1)
    assert_filled(card, 0)


@pytest.mark.spec("gemSpec_COS 12")
def test_channels_share_the_counter_but_not_the_status(card):
    play(card, """
        01 20 00 01 08 26999999FFFFFFFF -> 63C2
        01 B0 00 00 00                  -> 6982
        00 B0 00 00 00                  -> AA 9000
        00 20 00 01 08 26999999FFFFFFFF -> 63C1
    """)  # fmt: skip


@pytest.mark.parametrize("number", [0, 1])
def test_resets_one_channel(card, number):
    play(card, f"0{number} 70 40 00 -> 9000")
    assert_fresh(card, number)
    assert_filled(card, 1 - number)


@pytest.mark.parametrize("step", ["00 70 40 01 -> 9000", "reset"])
def test_resets_all_channels(card, step):
    play(card, f"{step} \n 01 B0 00 00 00 -> 6881")
    assert_fresh(card, 0)


def test_other_forms_change_nothing(card):
    card.strict = True
    play(card, """
        00 70 80 00    -> 6A86
        00 70 80 01    -> 6A86
        00 70 00 02    -> 6A86
        01 70 40 01    -> 6A86
        00 70 00 00    -> 6700
        01 70 80 00 01 -> 6700
        02 B0 00 00 00 -> 6881
    """)  # fmt: skip
    assert_filled(card, 0)
    assert_filled(card, 1)
