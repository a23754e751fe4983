import pytest

from tests.support.cards import send
from tests.support.files import (
    ANYTHING,
    PIN,
    SYMMETRIC_KEY,
    allowing,
    card_of,
    converse,
    described,
    start_secure_messaging,
)

pytestmark = pytest.mark.spec("gemSpec_COS 14.2.6")


def marker(body, **keys):
    """An EF whose content tells the folders apart."""
    return described("transparent-ef", fid="E001", sfid="01", size=1, body=body, **keys)


def guarded(sfid, rules):
    return described("transparent-ef", fid=f"E0{sfid}", sfid=sfid, size=1, body="EE", contact=rules)


OBJECTS = {
    "MF/EF": marker("00"),
    "MF/PIN": PIN | ANYTHING,
    "MF/EF.GLOBAL": guarded("02", allowing("READ BINARY", "PWD(01)")),
    "MF/EF.SINGLE": guarded("05", allowing("READ BINARY")) | {"shareable": False},
    "MF/ADF": described("folder", fid="DF01", aids=["F000000001"]),
    "MF/ADF/EF": marker("01"),
    "MF/ADF/PIN": PIN | ANYTHING,
    "MF/ADF/SK": SYMMETRIC_KEY | ANYTHING,
    "MF/ADF/EF.LOCAL": guarded("02", allowing("READ BINARY", "PWD(81)")),
    "MF/ADF/EF.SE2": guarded("03", {"se2": {"READ BINARY": "ALWAYS"}}),
    "MF/ADF/DF": described("folder", fid="DF02"),
    "MF/ADF/DF/EF": marker("02"),
    "MF/ADF/DF/APP": described("folder", aids=["F000000003", "F00000000333"]),
    "MF/ADF/DF/APP/EF": marker("03"),
    "MF/DF.SINGLE": described("folder", fid="DF04", shareable=False),
    "MF/DF.OFF": described("folder", fid="DF05", life_cycle="deactivated"),
    "MF/DF.OFF/EF": marker("05"),
    "MF/DF.OFF/EF.DEAD": guarded("02", {}) | {"life-cycle": "terminated"},
    "MF/DF.DEAD": described("folder", fid="DF06", life_cycle="terminated"),
    "MF/DF.DEAD/EF": marker("06", life_cycle="deactivated"),
}
MF_FCP = "62 12 820178 83023F00 8A0105 8406D27600014601"
RULES = "A1 42" + "".join(  # Those of ANYTHING
    f" 9103 01{situation} AB04 8000 9000"
    for situation in ("0501", "0502", "0503", "0504", "0401", "0C01")
)
ADF_FCP = f"62 55 820178 8302DF01 8A0105 8405F000000001 {RULES}"
APP_FCP = f"62 59 820178 8A0105 8405F000000003 8406F00000000333 {RULES}"
EF_FCP = f"62 59 80020001 820141 8302E001 880108 8A0105 C5020001 {RULES}"
TO_ADF = "00 A4 04 0C 05 F000000001 -> 9000"
TO_APP = "00 A4 04 0C 05 F000000003 -> 9000"


@pytest.fixture
def card():
    return card_of(OBJECTS)


@pytest.mark.parametrize(
    ("dialogue", "folder"),
    [
        pytest.param(f"{TO_APP}; 00 A4 04 0C -> 9000", "00", id=".1 root"),
        pytest.param(f"{TO_APP}; 00 A4 04 04 00 -> {MF_FCP} 9000", "00", id=".2 root, FCP"),
        pytest.param(f"00 A4 04 04 000000 -> {MF_FCP} 9000", "00", id=".2 extended"),
        pytest.param("00 A4 04 0E -> 9000", "01", id=".3 next"),
        pytest.param(f"{TO_ADF}; 00 A4 04 06 00 -> {APP_FCP} 9000", "03", id=".4 next, FCP"),
        pytest.param(f"{TO_APP}; 00 A4 04 0E -> 6A82", "03", id=".3 after the last"),
        pytest.param(
            f"{TO_APP}; 00 A4 03 0C -> 9000; 00 A4 04 0E -> 9000", "00", id=".3 from a plain DF"
        ),
        pytest.param(TO_APP, "03", id=".5 AID"),
        pytest.param("00 A4 04 0C 06 F00000000333 -> 9000", "03", id=".5 second AID"),
        pytest.param(f"{TO_APP}; 00 A4 04 0C 06 D27600014601 -> 9000", "00", id=".5 root's AID"),
        pytest.param(f"00 A4 04 04 05 F000000001 00 -> {ADF_FCP} 9000", "01", id=".6 AID, FCP"),
        pytest.param("00 A4 04 0E 05 F000000001 -> 9000", "01", id=".7 AID, next"),
        pytest.param(f"{TO_ADF}; 00 A4 04 0E 05 F000000001 -> 6A82", "01", id=".7 no next"),
        pytest.param(f"00 A4 04 06 05 F000000003 00 -> {APP_FCP} 9000", "03", id=".8 next, FCP"),
        pytest.param("00 A4 01 0C 02 DF01 -> 9000; 00 A4 01 0C 02 DF02 -> 9000", "02", id=".9 DF"),
        pytest.param(f"00 A4 01 04 02 DF01 00 -> {ADF_FCP} 9000", "01", id=".10 DF, FCP"),
        pytest.param(f"{TO_APP}; 00 A4 03 0C -> 9000", "02", id=".11 parent"),
        pytest.param(f"{TO_ADF}; 00 A4 03 04 00 -> {MF_FCP} 9000", "00", id=".12 parent, FCP"),
        pytest.param("00 A4 03 0C -> 6A82; 00 A4 03 04 00 -> 6A82", "00", id=".11 above the root"),
    ],
)
def test_selects_a_folder(card, dialogue, folder):
    converse(card, f"{dialogue}; 00 B0 00 00 00 -> 6986; 00 B0 81 00 00 -> {folder} 9000")


@pytest.mark.parametrize(
    "step",
    [
        "00 A4 02 0C 02 E001 -> 9000",
        f"00 A4 02 04 02 E001 00 -> {EF_FCP} 9000",
        "00 A4 02 04 02 E001 03 -> 62 59 80 9000  # N048.300a",
        f"00 A4 02 04 02 E001 FF -> {EF_FCP} 9000",
    ],
)
def test_selects_an_ef(card, step):
    converse(card, f"{TO_ADF}; {step}\n00 B0 00 00 00 -> 01 9000")


@pytest.mark.parametrize(
    "step",
    [
        pytest.param("00 A4 04 0C 05 F000000009 -> 6A82", id="unknown AID"),
        pytest.param("00 A4 04 0C 05 D276000146 -> 6A82", id="start of an AID"),
        pytest.param("00 A4 04 0C 06 F00000000100 -> 6A82", id="more than an AID"),
        pytest.param("00 A4 01 0C 02 E001 -> 6A82", id="EF as a folder"),
        pytest.param("00 A4 02 0C 02 DF02 -> 6A82", id="folder as an EF"),
        pytest.param("00 A4 01 0C 02 DF01 -> 6A82", id="the current folder"),
        pytest.param("00 A4 01 0C 02 DF04 -> 6A82", id="a sibling"),
        pytest.param("00 A4 01 0C 02 3F00 -> 6A82", id="the root by identifier"),
        pytest.param("00 A4 02 04 02 E005 00 -> 6A82", id="an EF of the parent"),
        pytest.param("00 A4 00 0C 02 3F00 -> 6A86", id="P1 00"),
        pytest.param("00 A4 08 0C 02 DF01 -> 6A86", id="path"),
        pytest.param("00 A4 04 00 05 F000000001 00 -> 6A86", id="FCI"),
        pytest.param("00 A4 02 0E 02 E001 -> 6A86", id="next EF"),
        pytest.param("00 A4 02 0C 01 E0 -> 6700", id="short identifier"),
        pytest.param("00 A4 03 0C 02 3F00 -> 6700", id="parent with data"),
        pytest.param(f"00 A4 04 0C 11 {'F0' * 17} -> 6700", id="long AID"),
        pytest.param("00 A4 04 04 -> 6700", id="FCP without Le"),
        pytest.param("00 A4 04 0C 00 -> 6700", id="Le without FCP"),
    ],
)
def test_a_failure_leaves_the_context(card, step):
    card.strict = True
    converse(card, f"{TO_ADF}; 00 20 00 81 08 26123456FFFFFFFF -> 9000; 00 B0 82 00 00 -> EE 9000")
    converse(card, f"{step}; 00 B0 00 00 00 -> EE 9000; 00 B0 81 00 00 -> 01 9000")


def test_a_root_without_an_aid_is_still_first():
    card = card_of(OBJECTS | {"MF": {"type": "folder", "fid": "3F00"}})
    converse(card, f"{TO_ADF}; 00 A4 04 04 00 -> 62 0A 820178 83023F00 8A0105 9000")


def test_warns_by_the_logical_state_and_shows_the_physical_one(card):
    converse(
        card,
        f"""
        00 A4 01 04 02 DF05 00 -> 62 4E 820178 8302DF05 8A0104 {RULES} 6283
        00 A4 02 04 02 E001 00 -> {EF_FCP} 6283
        00 B0 00 00 00 -> 05 9000
        00 A4 02 0C 02 E002 -> 6285
        00 A4 02 0C 02 E009 -> 6A82  # N048.600b
        00 A4 03 0C -> 9000
        00 A4 01 04 02 DF06 00 -> 62 4E 820178 8302DF06 8A010C {RULES} 6285
        00 A4 02 04 02 E001 17 -> 62 59 80020001 820141 8302E001 880108 8A0104 C5020001 6285
        """,
    )


def test_a_terminated_card_knows_no_select():
    card = card_of(OBJECTS | {"card": {"life-cycle": "terminated"}})
    converse(card, "00 A4 04 0C -> 6D00; 00 A4 02 0C 02 E009 -> 6D00")


@pytest.mark.parametrize(
    ("away", "kept"),
    [
        pytest.param("", True, id="the same folder"),
        pytest.param(TO_APP, True, id="a folder within"),
        pytest.param("00 A4 04 0C -> 9000", False, id="the parent"),
    ],
)
def test_a_folder_keeps_its_status_while_it_is_on_the_path(card, away, kept):
    """N048.200b."""
    reading = "EE 9000" if kept else "6982"
    converse(
        card,
        f"""
        00 20 00 01 08 26123456FFFFFFFF -> 9000
        {TO_ADF}
        00 22 F3 02 -> 9000
        00 20 00 81 08 26123456FFFFFFFF -> 9000
        00 22 81 A4 06 830183 800154 -> 9000
        {away}
        {TO_ADF}
        00 B0 82 00 00 -> {reading}  # The password
        00 B0 83 00 00 -> {reading}  # The security environment
        """,
    )
    assert bool(card.channels[0].keys) == kept
    converse(card, "00 A4 04 0C -> 9000; 00 B0 82 00 00 -> EE 9000")


def test_leaving_the_folder_of_the_key_ends_secure_messaging(card):
    """N048.200b.5 and N031.900."""
    converse(card, TO_ADF)
    secured = start_secure_messaging(card, "MF/ADF/SK")
    assert secured("00 A4 01 0C 02 DF02") == "9000"
    assert secured("00 A4 04 0C") == "unsecured 9000"
    assert secured("00 A4 04 0C") == "unsecured 6988"


@pytest.mark.spec("gemSpec_COS 8.3")
def test_channels_select_shareable_files_independently(card):
    converse(
        card,
        f"""
        00 70 00 00 01 -> 01 9000
        {TO_ADF}
        00 A4 02 0C 02 E001 -> 9000
        01 B0 00 00 00 -> 6986
        01 A4 01 0C 02 DF01 -> 9000
        01 D6 81 00 01 77 -> 9000
        01 A4 04 0C -> 9000
        00 B0 00 00 00 -> 77 9000
        """,
    )


@pytest.mark.spec("gemSpec_COS 8.3")
@pytest.mark.parametrize(
    "command", ["A4 01 0C 02 DF04", "A4 02 0C 02 E005", "B0 85 00 00"], ids=["DF", "EF", "SFID"]
)
@pytest.mark.parametrize("release", ["01 A4 04 0C", "01 70 80 00"], ids=["select", "close"])
def test_one_channel_at_a_time_has_a_file_that_is_not_shareable(card, command, release):
    converse(card, "00 70 00 00 01 -> 01 9000; 00 A4 02 0C 02 E001 -> 9000")
    assert send(card, f"01 {command}").endswith("9000")
    converse(card, f"00 {command} -> 6985; 00 B0 00 00 00 -> 00 9000; {release} -> 9000")
    assert send(card, f"00 {command}").endswith("9000")


@pytest.mark.spec("gemSpec_COS 8.3")
def test_a_channel_can_select_its_own_unshareable_file_again(card):
    converse(card, "00 A4 02 0C 02 E005 -> 9000; 00 B0 85 00 00 -> EE 9000")
