"""Identification data, and GET DATA."""

import pytest

from tests.profiles.ias.host import SELECT_IAS

NAME = b"Citizen<<Test".hex()
HOLDER = f"65 14 5B 0D {NAME} 5F2D 02 656E"
SUBJECTS = (
    "E1 0D 5004 43617264 5102 D011 800103  E2 13 5006 486F6C646572 5102 D012 5102 D013 800106"
)


@pytest.mark.spec("eEpoch Mapping Table 2")
def test_the_subjects_and_their_data(card):
    iccsn = card.play("00 CA 00 5A 00 ->" + "??" * 10 + "9000").hex()
    card.play(f"""
        {SELECT_IAS}
        00 A4 02 0C 02 D010 -> 9000
        00 CB 00 00 02 5C00 00 -> {SUBJECTS} 9000  # IAS_SubList
        00 CA 00 00 00 -> {SUBJECTS} 9000
        00 22 F3 03 -> 9000  # IAS_Sel
        00 A4 02 0C 02 D011 -> 9000
        00 CB 00 00 03 5C0166 00 -> 66 17 5A 0A {iccsn} 45 09 544553542D4F4E4C59 9000  # IAS_GetID
        00 22 F3 06 -> 9000
        00 CB D0 12 03 5C0165 00 -> {HOLDER} 9000  # by file identifier
        00 CB 00 13 03 5C0165 00 -> {HOLDER} 9000  # by short identifier
        00 CB 3F FF 03 5C0165 00 -> {HOLDER} 9000  # in the folder
        00 CA 00 65 00 -> 5B 0D {NAME} 5F2D 02 656E 9000
    """)


@pytest.mark.spec("eEpoch Mapping 3.1.2")
def test_private_data_needs_device_authentication(card):
    card.enter(3).play("""
        00 CA 5F 2B 00 -> 6982
        00 CB 3F FF 05 5C03 65 5F2B 00 -> 6982
        00 CB D0 13 02 5C00 00 -> 6982
        00 B0 94 00 00 -> 6982
        80 2A 90 00 -> 6982
        80 2A 90 AC 05 4D03 5F2B00 -> 6982
    """)
    card.authenticate(3).play("""
        00 CA 5F 2B 00 -> 19800101 9000
        00 CB 3F FF 06 5C04 5F2C 5F2B 00 -> 5F2C 02 0276 5F2B 04 19800101 9000
    """)


@pytest.mark.spec("eEpoch IAS 17.2.2")
@pytest.mark.parametrize(
    ("headers", "response"),
    [
        pytest.param("6580", f"{HOLDER} 9000", id="a whole template"),
        pytest.param("6502 5B00", f"65 0F 5B 0D {NAME} 9000", id="one of its objects"),
        pytest.param(
            "6505 5F2D00 5B03", "65 0A 5F2D 02 656E 5B 03 436974 9000", id="cut, in order"
        ),
        pytest.param("6502 5B7F", f"65 0F 5B 0D {NAME} 9000", id="a limit past the end"),
        pytest.param("6600 6503 5F2D01", "65 04 5F2D 01 65 9000", id="an ignored template"),
        pytest.param("5F2000 6503 5F2D01", "65 04 5F2D 01 65 9000", id="an absent object"),
        pytest.param("5B00", "6A88", id="not on the top level"),
        pytest.param("6500", "6A88", id="nothing"),
        pytest.param("", "6A88", id="an empty list"),
        pytest.param("6503 5B00", "6A80", id="a template past the end"),
        pytest.param("65", "6A80", id="no length"),
        pytest.param("5F", "6A80", id="half a tag"),
        pytest.param("5B80", "6A80", id="80 after a primitive tag"),
        pytest.param("5B00" * 65, "6A80", id="too many"),
        pytest.param("".join(f"65{2 * n:02X}" for n in range(12, -1, -1)), "6A80", id="too deep"),
    ],
)
def test_extended_header_lists(card, headers, response):
    size = len(bytes.fromhex(headers))
    card.play(SELECT_IAS, f"00 CB 3F FF {size + 3:02X} 4D 81 {size:02X} {headers} 00 -> {response}")


@pytest.mark.spec("eEpoch IAS Table 21")
def test_refusals_of_get_data(card):
    card.play(f"""
        00 CB 3F FF 03 5C0165 00 -> 6A88  # The MF has no such object.
        {SELECT_IAS}
        00 CB 00 00 03 5C0165 00 -> 6986
        00 CA 00 00 00 -> 6986
        00 CA 00 67 00 -> 6A88
        00 CB D0 11 03 5C0165 00 -> 6A88  # It is in another file.
        00 CB C0 00 02 5C00 00 -> 6981
        00 CB D0 FF 02 5C00 00 -> 6A82
        00 CB 3F FF 03 5D0165 00 -> 6A80
        00 CB 3F FF 05 5C0165 5B00 00 -> 6A80
        00 CB 3F FF 03 5C0165 -> 6700
        00 CB 3F FF 03 5C0165 05 -> 6700
        00 CB 3F FF 00 -> 6700
        00 DA 00 65 01 00 -> 6D00
    """)
