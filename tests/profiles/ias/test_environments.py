"""The control reference templates, the six security environments, and both PINs."""

import pytest

from tests.profiles.ias.host import (
    PIN,
    ROOT,
    SELECT_IAS,
    TERMINAL,
    VERIFY_ADMIN,
    VERIFY_DS,
    ca_certificate,
    terminal_certificate,
)
from tests.support.apdus import result

AT_1 = "A4 06 950108 830101"
AT_3 = "A4 0C 950180 830100 840183 80011A"
AT_4 = "A4 0C 950140 830100 840183 80011A"
AT_5 = "A4 09 950140 840182 800102"
DEVICE = f"B6 10 950180 8308{ROOT} 800111  B6 09 950180 830100 800111 {AT_3} {AT_4}"
SM = "B8 06 950110 840100  B8 06 950120 840100  B4 06 950110 840100  B4 06 950120 840100"
WRONG, NEW, PUK = "26 000000 FFFFFFFF", "27 7654321 FFFFFFF", "28 12345678 FFFFFF"


@pytest.mark.spec("eEpoch IAS Table 6")
@pytest.mark.spec("eEpoch IAS Table 8")
def test_the_stored_environments(card):
    environments = (
        f"7B 03 800101  7B 0B 800102 {AT_1}  7B 5C 800103 {DEVICE} {SM}"
        f"7B 64 800104 {DEVICE} {AT_1} {SM}  7B 6F 800105 {DEVICE} {AT_1} {SM} {AT_5}"
        f"7B 6F 800106 {DEVICE} {AT_1} {SM} {AT_5}"
    )
    card.play(SELECT_IAS, f"00 CB 3F FF 000003 5C017B 0000 -> {environments} 9000")


@pytest.mark.spec("eEpoch IAS 5.6")
def test_restoring(card):
    card.play("00 22 F3 01 -> 9000", "00 22 F3 02 -> 6A88", SELECT_IAS)
    card.play(*(f"00 22 F3 0{se} -> 9000" for se in range(1, 7)))
    card.play(f"""
        00 22 F3 01 -> 9000
        {VERIFY_DS}
        00 22 F3 07 -> 6A88
        00 22 F3 00 -> 6A88
        00 22 F3 01 01 00 -> 6700
        00 20 00 81 -> 9000
        {VERIFY_ADMIN}
        00 22 F3 02 -> 9000
        00 20 00 81 -> 63C3  # The folder's PIN is forgotten, the global one is not.
        00 20 00 01 -> 9000
    """)


@pytest.mark.spec("eEpoch IAS 17.3.7")
@pytest.mark.parametrize(
    ("se", "word"), [(1, "6A88"), (2, "9000"), (3, "6A88"), (4, "9000"), (5, "9000"), (6, "9000")]
)
def test_at_1_names_the_pin(card, se, word):
    card.enter(se).play(f"00 20 00 00 08 {PIN} -> {word}")
    card.play("00 20 00 01 -> " + ("9000" if word == "9000" else "63C3"))


@pytest.mark.spec("eEpoch IAS 17.3.1")
def test_at_2_names_the_signature_pin(card):
    card.enter().play(f"""
        00 22 81 A4 06 950108 830181 -> 9000
        00 20 00 00 08 {PIN} -> 9000
        00 20 00 81 -> 9000
        00 20 00 01 -> 63C3
    """)


@pytest.mark.spec("eEpoch IAS 17.3.8")
@pytest.mark.parametrize("se", [3, 4, 5, 6])
def test_an_environment_brings_the_keys_for_device_authentication(card, se):
    card.serial, card.n = card.enter(se).device()
    result(card, "002A00AE", ca_certificate())  # DST_2
    result(card, "002A00AE", terminal_certificate())  # DST_3
    card.agree().play("00 B0 84 00 01 -> 54 9000")  # AT_4, AT_3


@pytest.mark.spec("eEpoch IAS 17.3.6")
@pytest.mark.parametrize("se", [1, 2])
def test_other_environments_bring_no_keys(card, se):
    certificate = ca_certificate()
    card.enter(3).enter(se).play(f"""
        00 2A 00 AE {len(certificate):02X} {certificate.hex()} -> 6985
        00 88 00 00 10 {"00" * 16} 00 -> 6985
    """)


@pytest.mark.spec("eEpoch IAS Table 7")
def test_setting_templates(card):
    card.enter().present()
    card.play(f"""
        00 22 81 A4 17 950180 830C{TERMINAL} 840183 80011A -> 9000  # AT_3
        00 22 41 A4 17 950140 830C{TERMINAL} 840183 80011A -> 9000  # AT_4
        00 22 41 A4 09 950140 840182 800102 -> 9000  # AT_5
        00 22 41 B6 09 9501C0 840184 800112 -> 9000  # DST_1
        00 22 81 B6 10 950180 8308{ROOT} 800111 -> 9000  # DST_2
        00 22 41 B6 03 840184 -> 9000
        00 22 41 B6 06 840184 9501C0 -> 6A80  # The usage qualifier comes first,
        00 22 41 B6 03 9501C0 -> 6A80  # and is not all.
        00 22 41 B6 07 9502C000 840184 -> 6A80
        00 22 41 B6 -> 6700
        00 22 41 B6 03 800112 -> 6A80
        00 22 41 B6 06 840184 810100 -> 6A80
        00 22 41 B6 06 840184 830184 -> 6A80
        00 22 41 B6 02 8400 -> 6A80
        00 22 41 B6 03 840185 -> 6A88
        00 22 41 B6 06 840184 800111 -> 6A81
        00 22 41 B6 03 840183 -> 6A81  # The device key is no key for a DST,
        00 22 41 A4 06 840184 80011A -> 6A81  # and the signature key none for key transport.
        00 22 81 B6 0D 8308{ROOT} 800112 -> 6A81
        00 22 81 B6 0A 8308 0102030405060708 -> 6A88
        00 22 81 A4 06 950108 830182 -> 6A88
        00 22 81 A4 06 950108 840101 -> 6A80
        00 22 41 AA 03 800130 -> 6A81
        00 22 41 AA 03 840184 -> 6A80
        00 22 41 B8 03 840182 -> 6A86  # 5.8: there is no key decipherment.
    """)


@pytest.mark.spec("eEpoch IAS 17.3.2")
@pytest.mark.spec("eEpoch IAS 17.3.4")
@pytest.mark.parametrize("tag", ["B4", "B8"])
@pytest.mark.parametrize("secured", [False, True])
def test_setting_the_templates_for_secure_messaging(card, tag, secured):
    (card.authenticate(3) if secured else card.enter()).play(f"""
        00 22 41 {tag} 06 950110 840100 -> 9000  # CCT_1, CT_1
        00 22 81 {tag} 06 950120 840100 -> 9000  # CCT_2, CT_2
        00 22 11 {tag} 06 950110 840100 -> 9000
        00 22 21 {tag} 06 950120 840100 -> 9000
        00 22 31 {tag} 03 840100 -> 9000  # The usage qualifier is optional,
        00 22 F1 {tag} 06 950130 840100 -> 9000
        00 22 41 {tag} 03 950110 -> 6A80  # the key reference mandatory,
        00 22 41 {tag} 09 950110 840100 800102 -> 6A80  # and an algorithm ID forbidden.
        00 22 41 {tag} 06 840100 950110 -> 6A80
        00 22 41 {tag} 06 950140 840100 -> 6A80
        00 22 41 {tag} 06 950110 830100 -> 6A80
        00 22 41 {tag} 06 950110 840183 -> 6A88
        00 22 11 {tag} 03 840183 -> 6A88
        00 22 01 {tag} 03 840100 -> 6A86
        00 22 41 {tag} -> 6700
        00 B0 84 00 01 -> {"54 9000" if secured else "6982"}
    """)


@pytest.mark.spec("eEpoch IAS 17.3.1")
def test_a_refused_template_sets_no_key(card):
    card.enter().play(f"""
        00 22 C1 A4 11 840183 830C {"77" * 12} -> 6A88
        00 88 00 00 01 00 00 -> 6985
    """)


@pytest.mark.spec("eEpoch IAS 6.1")
@pytest.mark.parametrize("pin", ["01", "81"])
def test_the_life_of_a_pin(own_card, pin):
    own_card.enter().play(f"""
        00 20 00 {pin} -> 63C3
        00 20 00 {pin} 08 313233343536FFFF -> 6A80
        00 20 00 {pin} 03 123456 -> 6700
        00 20 00 {pin} 08 {WRONG} -> 63C2
        00 24 00 {pin} 10 {PIN} 25 12345 FFFFFFFFF -> 6985
        00 24 01 {pin} 08 {NEW} -> 6982
        00 24 00 {pin} 10 {PIN} {NEW} -> 9000
        00 20 00 {pin} 08 {NEW} -> 9000
        00 20 00 {pin} -> 9000
        00 20 00 {pin} 08 {PIN} -> 63C2
        00 20 00 {pin} 08 {PIN} -> 63C1
        00 20 00 {pin} 08 {PIN} -> 63C0
        00 20 00 {pin} 08 {NEW} -> 6983
        00 2C 03 {pin} -> 6982
        00 2C 02 {pin} 08 {PIN} -> 6982
        00 2C 01 {pin} 08 {WRONG} -> 63C9
        00 2C 01 {pin} 08 {PUK} -> 9000
        00 20 00 {pin} 08 {NEW} -> 9000
        00 2C 00 {pin} 10 {PUK} {PIN} -> 9000
        00 20 00 {pin} 08 {PIN} -> 9000
        80 20 00 {pin} -> 6E00
    """)


@pytest.mark.spec("eEpoch IAS 5.1")
@pytest.mark.parametrize("se", [3, 4, 5, 6])
def test_an_untrusted_environment_takes_the_signature_pin_only_secured(card, se):
    card.play(f"00 20 00 81 08 {PIN} -> 6A88")
    card.enter(se).play(f"00 20 00 81 08 {WRONG} -> 6982")
    card.authenticate(se).play("00 20 00 81 -> 63C3", VERIFY_DS)
