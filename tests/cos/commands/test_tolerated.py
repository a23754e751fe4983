"""The forms that a card may accept or refuse: taken by default, and refused when strict."""

import pytest

from cos.access.rules import Interface
from tests.profiles.cards import Secured
from tests.support import CHECKOUT
from tests.support.cards import make_card, play, run, send
from tests.support.engine import start_session
from vicc.cards.opening import read_card
from vicc.issuer import throw_away

TREE = """
["MF/EF"]
type = "transparent-ef"
fid = "E001"
sfid = "01"
size = 1
body = "00"
contact.activated."READ BINARY" = "ALWAYS"

["MF/PIN"]
type = "password"
id = "01"
secret = "123456"
min-length = 6
max-length = 8
contact.activated."GET PIN STATUS, VERIFY" = "ALWAYS"
contactless.activated."GET PIN STATUS, VERIFY" = "NEVER"

["MF/PIN.SILENT"]
type = "password"
id = "02"
secret = "123456"
min-length = 6
max-length = 8
contact.activated."GET PIN STATUS" = "PWD(PIN)"
contact.activated."VERIFY" = "ALWAYS"

["MF/DF"]
type = "folder"
fid = "DF01"

["MF/DF/PIN"]
type = "password"
id = "01"
secret = "123456"
min-length = 6
max-length = 8
contact.activated."GET PIN STATUS, VERIFY" = "ALWAYS"
"""
RIGHT, WRONG = "08 26123456FFFFFFFF", "08 26654321FFFFFFFF"
PARAMETERS = "12 820178 83023F00 8A0105 8406D27600014601"


@pytest.fixture
def card():
    return make_card(TREE)


@pytest.mark.spec("gemSpec_COS N047.500b")
class TestSelect:
    @pytest.mark.parametrize("identifier", ["", "02 3F00"])
    @pytest.mark.parametrize(
        ("p2", "le", "data"),
        [
            ("0C", "", ""),
            ("0C", "00", ""),
            ("00", "", ""),
            ("00", "00", f"6F {PARAMETERS}"),
            ("04", "", ""),
            ("04", "00", f"62 {PARAMETERS}"),
            ("04", "03", "62 12 82"),
            ("08", "00", "64 00"),
        ],
    )
    def test_the_root_from_below(self, card, identifier, p2, le, data):
        select = f"00 A4 00 {p2} {identifier} {le}"
        play(card, f"00 A4 01 0C 02 DF01 -> 9000 \n 00 20 00 81 {RIGHT} -> 9000")
        card.strict = True
        play(card, f"{select} -> 6A86 \n 80 20 00 81 -> 9000")
        card.strict = False
        play(card, f"""
            {select}            -> {data} 9000
            00 B0 00 00 00      -> 6986
            00 B0 81 00 00      -> 00 9000
            00 A4 01 0C 02 DF01 -> 9000
            80 20 00 81         -> 63C3
        """)  # fmt: skip

    def test_a_file_in_the_current_folder(self, card):
        play(card, """
            00 A4 00 0C 02 E001 -> 9000
            00 B0 00 00 00      -> 00 9000
            00 A4 00 0C 02 DF01 -> 9000
            00 A4 00 0C 02 E001 -> 6A82
            80 20 00 81         -> 63C3
        """)  # fmt: skip

    def test_a_folder_with_its_fci(self, card):
        play(card, """
            00 A4 01 00 02 E001 00 -> 6A82
            00 A4 01 00 02 DF01 00 -> 6F 0A 820178 8302DF01 8A0105 9000
            80 20 00 81            -> 63C3
        """)  # fmt: skip

    def test_what_no_client_needs_or_the_specification_forbids_stays_refused(self, card):
        play(card, """
            00 A4 01 0C 02 3F00 -> 6A82  # N047.700
            00 A4 02 0C 02 3F00 -> 6A82  # N047.800
            00 A4 00 0C 01 3F   -> 6A86
            00 A4 00 0E 02 3F00 -> 6A86
            00 A4 08 0C 02 DF01 -> 6A86
            10 A4 00 0C 02 3F00 -> 6A86
            80 A4 00 0C 02 3F00 -> 6E00
        """)  # fmt: skip

    def test_a_terminated_card(self):
        card = make_card('card.life-cycle = "terminated"')
        play(card, "00 A4 00 0C 02 3F00 -> 6D00")


@pytest.mark.spec("gemSpec_COS N099.542c")
class TestCloseChannel:
    def test_each_channel_closes_itself(self):
        card = make_card("card.channels = 20")
        for number in range(1, 20):
            play(card, f"00 70 00 00 01 -> {number:02X} 9000")
        for number in range(1, 20):
            cla = number if number < 4 else 0x40 + number - 4
            play(card, f"{cla:02X} 70 80 {number:02X} -> 9000 \n {cla:02X} A4 04 0C -> 6881")

    def test_p2_and_not_the_class_names_the_channel(self, card):
        play(card, """
            00 70 00 00 01 -> 01 9000
            00 70 00 00 01 -> 02 9000
            01 70 80 02    -> 9000
            02 A4 04 0C    -> 6881
            01 70 80 02    -> 6881
            00 70 80 01 00 -> 6A86
            00 70 80 14    -> 6A86
            01 A4 04 0C    -> 9000
            00 70 80 01    -> 9000
            00 70 80 00    -> 6A86
            00 70 00 00 01 -> 01 9000
        """)  # fmt: skip


@pytest.mark.spec("gemSpec_COS N082.400b")
class TestVerifyWithoutData:
    def test_tells_the_state_and_changes_nothing(self, card):
        play(card, f"""
            00 20 00 01         -> 63C3
            00 20 00 01         -> 63C3
            00 20 00 01 {WRONG} -> 63C2
            00 20 00 01         -> 63C2
            00 20 00 01 {RIGHT} -> 9000
            00 20 00 01         -> 9000
            00 20 00 01         -> 9000
            00 20 00 09         -> 6A88
            00 20 FF 01         -> 6A86
        """)  # fmt: skip

    def test_obeys_the_rule_of_get_pin_status(self, card):
        play(card, f"00 20 00 02 -> 6982 \n 00 20 00 01 {RIGHT} -> 9000 \n 00 20 00 02 -> 63C3")
        play(make_card(TREE, interface=Interface.CONTACTLESS), "00 20 00 01 -> 6982")

    def test_in_the_clear_it_ends_secure_messaging_like_any_command(self, card):
        start_session(card)
        play(card, "00 20 00 01 -> 63C3")
        assert card.channels[0].status.session is None


@pytest.mark.parametrize(
    "name", ["hba", "smc-b", "egk", "gsmc-kt", "gsmc-k", "hba-g1", "egk-g1", "smc-a-g1", "smc-b-g1"]
)
@pytest.mark.parametrize("strict", [False, True])
def test_every_german_card(name, strict):
    card = run(throw_away(name), strict=strict)
    has_channels = send(card, "00 70 00 00 01") == "019000"
    tolerated = [send(card, each) for each in ("00A4000C023F00", "00200001", "00708001")]
    usual = ["9000", send(card, "80200001"), "9000" if has_channels else "6881"]
    assert tolerated == (["6A86", "6700", "6A86"] if strict else usual)


def test_a_card_file_of_the_first_release():
    card = read_card(str(CHECKOUT / "tests/fixtures/format-1/hba.card")).card
    play(card, f"""
        00 A4 00 0C 02 3F00 -> 9000
        00 20 00 01         -> {send(card, "80 20 00 01")}
        00 70 00 00 01      -> 01 9000
        01 70 80 01         -> 9000
    """)  # fmt: skip


def test_under_secure_messaging(card):
    play(card, "00 70 00 00 01 -> 01 9000")
    play(Secured(card, "flagTI.55"), f"""
        00 A4 00 04 02 3F00 00 -> 62 {PARAMETERS} 9000
        00 20 00 01            -> 63C3
        00 70 80 01            -> 9000
    """)  # fmt: skip
