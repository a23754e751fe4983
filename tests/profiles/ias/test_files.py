"""Selection, the three templates, EF.ARR and the display message."""

import pytest

from tests.profiles.ias.host import AID, SELECT_IAS, VERIFY_ADMIN

PUBLIC = "8B 0E 2F06 0101 0201 0301 0401 0501 0601"
AT_1 = "A4 06 950108 830101"
SECURED = """A4 0C 950180 830100 840183 80011A
    B4 06 950110 840100  B8 06 950110 840100  B4 06 950120 840100  B8 06 950120 840100"""
MESSAGE = b"TESTCARD".hex()


def line(text):
    return " ".join(text.split())


@pytest.mark.spec("eEpoch IAS 5.3")
def test_the_applications_are_listed_and_selected(card):
    card.play(f"""
        00 B2 01 F4 00 -> 61 17 4F 0A {AID} 50 03 494153 51 04 3F00DF01 9000
        00 B2 02 F4 00 -> 61 1C 4F 0F E828BD080F {AID} 50 03 434941 51 04 3F00DF02 9000
        00 A4 04 0C 0F E828BD080F {AID} -> 9000
        00 A4 04 0C 0A {AID} -> 9000
        00 A4 04 0C 0A A000000167455349474E -> 6A82  # E-Sign K's own AID
        00 A4 04 0C 05 F06545706F -> 6A82
    """)


@pytest.mark.spec("eEpoch IAS 17.4")
def test_every_way_of_selecting(card):
    card.play("""
        00 A4 01 0C 02 DF01 -> 9000
        00 A4 02 0C 02 D012 -> 9000
        00 B0 00 00 01 -> 65 9000
        00 A4 00 0C 02 D011 -> 9000  # a child
        00 B0 00 00 01 -> 66 9000
        00 A4 00 0C 02 DF02 -> 9000  # a child of the folder above
        00 A4 09 0C 02 5031 -> 9000
        00 B0 00 00 01 -> A8 9000
        00 A4 08 0C 04 DF01 D012 -> 9000
        00 B0 00 00 01 -> 65 9000
        00 A4 03 0C -> 9000
        00 A4 03 0C -> 6A82
        00 A4 09 0C 04 DF01 D011 -> 9000
        00 A4 00 0C 02 3F00 -> 9000
        00 B0 00 00 01 -> 6986
        00 A4 00 00 02 2F02 -> 9000  # no Le, no template
        00 A4 00 0C -> 9000
        00 A4 00 0C 02 D012 -> 6A82
        00 A4 01 0C 02 2F02 -> 6A82
        00 A4 02 0C 02 DF01 -> 6A82
        00 A4 08 0C 04 2F02 D012 -> 6A82
        00 A4 08 0C 03 DF01 D0 -> 6700
        00 A4 00 02 02 3F00 -> 6A86
    """)


@pytest.mark.spec("eEpoch IAS Table 9")
@pytest.mark.spec("eEpoch IAS Table 12")
def test_file_control_parameters(card):
    card.play(f"""
        00 A4 02 04 02 2F02 00 -> 62 1E 80 02 000C 82 01 41 83 02 2F02 88 01 10 {PUBLIC} 9000
        00 A4 02 04 02 2F00 00 -> 62 22 8002 0037 8205 4441003002 8302 2F00 8801 F0 {PUBLIC} 9000
        00 A4 02 04 02 2F00 02 -> 62 22 9000
        00 A4 01 04 02 DF02 00 -> 62 18 82 01 78 83 02 DF02 84 0F E828BD080F {AID} 9000
    """)


@pytest.mark.spec("eEpoch IAS Table 14")
def test_security_attributes_of_data_objects(card):
    private = "8B 0E 2F06 0105 0205 0305 0405 0505 0605"
    card.play(
        line(f"""00 A4 04 04 0A {AID} 00 -> 62 81 97 82 01 78 83 02 DF01 84 0A {AID}
            A0 14 {PUBLIC} 5C 02 E1 E2  A0 13 {PUBLIC} 5C 01 66  A0 13 {PUBLIC} 5C 01 65
            A0 18 {private} 5C 06 5F2B 5F2C 5F42  A0 13 {PUBLIC} 5C 01 7B  A0 13 {PUBLIC} 5C 01 A8
            9000""")
    )


@pytest.mark.spec("eEpoch IAS Table 10")
def test_file_management_data(card):
    card.play(
        line(f"""00 A4 04 08 0A {AID} 00 -> 64 54
            85 05 18 DF01 2F03  85 05 28 DF01 2F04  85 05 80 DF01 C000  85 05 40 DF01 C008
            85 05 20 DF01 D004  85 05 08 DF01 C500  85 05 88 DF01 D010  85 05 90 DF01 D011
            85 05 98 DF01 D012  85 05 A0 DF01 D013  85 05 A8 DF01 D020  85 05 B0 DF01 D021 9000"""),
        "00 A4 02 08 02 D004 00 -> 64 00 9000",
        "00 A4 00 08 02 DF02 00 -> 64 00 9000",
        "00 A4 00 08 02 3F00 00 -> 64 00 9000",
    )


@pytest.mark.spec("eEpoch IAS Table 11")
def test_file_control_information(card):
    card.play(f"""
        00 A4 04 00 0A {AID} 00 -> 6F 0E 84 0A {AID} A5 00 9000
        00 A4 02 00 02 D004 00 -> 6F 00 9000
        00 A4 00 00 02 3F00 00 -> 6F 02 A5 00 9000
    """)


@pytest.mark.spec("eEpoch IAS Table 13")
@pytest.mark.spec("eEpoch IAS Table 16")
def test_the_records_of_ef_arr(card):
    card.play(
        "00 B2 01 34 00 -> 800101 9000 80017E 9700 9000",
        f"00 B2 02 34 00 -> 800101 9000 800102 {AT_1} 80017C 9700 9000",
        line(f"00 B2 03 34 00 -> 800101 {SECURED} 800102 {SECURED} {AT_1} 80017C 9700 9000"),
        line(f"00 B2 04 34 00 -> 800101 {SECURED} 800102 {SECURED} 80017C 9700 9000"),
        line(f"00 B2 05 34 00 -> 800101 {SECURED} 80017E 9700 9000"),
        "00 B2 06 34 00 -> 6A83",
        "00 DC 01 34 05 8001FF9000 -> 6982",
    )


@pytest.mark.spec("eEpoch IAS Table 17")
def test_the_record_for_each_file_and_se(card):
    for path in ("2F00", "2F02", "DF012F03", "DF012F04", "DF01C000", "DF01C008"):
        response = card.transmit(bytes.fromhex(f"00A40804 {len(path) // 2:02X} {path} 00"))
        assert response.endswith(bytes.fromhex(f"{PUBLIC} 9000"))
    card.play(
        line("""00 A4 08 04 04 DF01D004 00 -> 62 1E 80 02 0008 82 01 41 83 02 D004 88 01 20
            8B 0E 2F06 0103 0204 0302 0401 0501 0601 9000""")
    )


@pytest.mark.spec("eEpoch IAS Table 15")
@pytest.mark.parametrize("se", range(1, 7))
def test_public_files_are_always_read_and_never_written(card, se):
    card.enter(se)
    for sfid, first in (("83", "7F"), ("85", "7F"), ("90", "30"), ("88", "30")):
        card.play(f"00 B0 {sfid} 00 01 -> {first} 9000")
    card.authenticate(se).play(VERIFY_ADMIN)
    for sfid in ("83", "85", "90", "88"):
        card.play(f"00 D6 {sfid} 00 01 00 -> 6982")
    card.channel = None
    card.play(f"""
        00 A4 00 0C -> 9000
        00 B0 82 00 00 -> 5A 0A {"??" * 10} 9000
        00 D6 82 00 01 00 -> 6982
        00 DC 01 F4 01 00 -> 6982
        00 E2 00 F0 01 00 -> 6982
        00 E4 00 00 -> 6D00  # The card has no commands that manage files.
    """)


@pytest.mark.spec("eEpoch IAS Table 15")
@pytest.mark.parametrize("se", range(1, 7))
def test_the_display_message_needs_device_authentication_in_every_se(card, se):
    card.enter(se).play(VERIFY_ADMIN, "00 B0 84 00 00 -> 6982", "00 D6 84 00 01 41 -> 6982")
    card.authenticate(se).play(f"00 B0 84 00 00 -> {MESSAGE} 9000")


@pytest.mark.spec("eEpoch IAS Table 17")
def test_updating_the_display_message(own_card):
    own_card.authenticate(3).play("00 D6 84 00 01 41 -> 6982", VERIFY_ADMIN)
    for se in (1, 2, 3):
        own_card.authenticate(se).play(f"00 D6 84 0{se} 01 3{se} -> 9000")
    own_card.play("00 D6 84 00 09 414141414141414141 -> 6A84")
    for se in (4, 5, 6):
        own_card.authenticate(se).play("00 D6 84 00 01 41 -> 6982")
    assert own_card.read("D004") == b"T123CARD"


@pytest.mark.spec("eEpoch IAS 5.5")
def test_each_logical_channel_has_its_own_state(card):
    card.play(SELECT_IAS, VERIFY_ADMIN)
    card.play("""
        00 70 00 00 01 -> 01 9000
        01 20 00 01 -> 63C3
        01 B0 93 00 01 -> 6A82
        00 B0 93 00 01 -> 65 9000
        01 70 80 00 -> 9000
        00 70 00 00 01 -> 01 9000
        01 70 80 01 -> 9000  # Unless the card is strict, P2 may name the channel.
        01 20 00 01 -> 6881
    """)
