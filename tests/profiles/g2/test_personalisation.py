"""What the object systems demand of an issued HBA and SMC-B, and no image can show."""

import pytest

from tests.profiles.cards import new_card
from tests.support import cv
from tests.support.cards import play, run
from tests.support.tools import cli
from vicc.issuer.pki import Pki
from vicc.storage import cardfile


def issued(tmp_path, name, *options):
    result = cli("create", name, tmp_path / "my.card", *options)
    assert result.exit_code == 0, result.stderr
    return run(cardfile.read(tmp_path / "my.card"))


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_2070, Card-G2-A_2869, 5.5.2.2, 5.8.2")
@pytest.mark.spec("gemSpec_SMC-B_ObjSys Card-G2-A_3351")
@pytest.mark.parametrize(
    ("name", "option", "cause"),
    [
        ("hba", "--puk=1234567", "The PUK of PIN.CH must have 8 digits"),
        ("hba", "--puk=PIN.CH=123456789", "The PUK of PIN.CH must have 8 digits"),
        ("hba", "--puk=PIN.QES=1234567", "The PUK of PIN.QES must have 8 to 12 digits"),
        ("hba", "--puk=PIN.AUTO=123456789", "The PUK of PIN.AUTO must have 8 digits"),
        ("hba", "--puk=PIN.SO=1234567", "The PUK of PIN.SO must have 8 digits"),
        ("hba", "--can=12345", "The CAN must have 6 digits"),
        ("hba", "--can=1234567", "The CAN must have 6 digits"),
        ("smc-b", "--puk=1234567", "The PUK of PIN.SMC must have 8 digits"),
        ("ias", "--puk=1234567", "The PUK of PIN.CH.ADMIN must have 8 digits"),  # Its CIA says so.
    ],
)
def test_a_puk_or_can_of_another_length_is_refused(tmp_path, name, option, cause):
    result = cli("create", name, tmp_path / "my.card", option)
    assert result.exit_code == 1 and cause in result.stderr
    assert not (tmp_path / "my.card").exists()


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.5.2.2")
def test_the_puk_of_pin_qes_may_have_12_digits(tmp_path):
    dialogue = """
        00 A4 04 0C 06 D27600006601 -> 9000
        00 2C 01 81 08 2812345678FFFFFF -> 63C9
        00 2C 01 81 08 2C123456789012FF -> 9000
    """
    play(issued(tmp_path, "hba", "--puk", "PIN.QES=123456789012"), dialogue)


@pytest.mark.spec("gemSpec_SMC-B_ObjSys Card-G2-A_3351")
def test_a_transport_pin_of_five_digits_cannot_be_kept(tmp_path):
    dialogue = """
        80 20 00 01 -> 62C1
        00 20 00 01 08 2512345FFFFFFFFF -> 6985
        00 24 00 01 10 2512345FFFFFFFFF 2512345FFFFFFFFF -> 6985
        00 24 00 01 10 2512345FFFFFFFFF 26654321FFFFFFFF -> 9000
        00 20 00 01 08 26654321FFFFFFFF -> 9000
    """
    play(issued(tmp_path, "smc-b", "--transport-pin", "--pin", "12345"), dialogue)


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_2041, Card-G2-A_3386, _3387, _3395")
@pytest.mark.spec("gemSpec_SMC-B_ObjSys Card-G2-A_2141, Card-G2-A_3389, _3390, _3472")
@pytest.mark.parametrize("name", ["hba", "smc-b"])
def test_the_cv_certificates_give_the_card_its_name_and_its_date(tmp_path, name):
    iccsn = "80276883110123456789"
    card = issued(tmp_path, name, "--iccsn", iccsn, "--valid-from", "2024-03-15")
    play(card, f"00 B0 82 00 00 -> 5A0A {iccsn} 9000")
    for key in ("06", "09"):
        certificate = play(card, f"00 B0 8{key[1]} 00 00 -> {'??' * 222} 9000")
        assert bytes.fromhex(f"5F20 0C 00{key} {iccsn}") in certificate
        assert bytes.fromhex("5F25 06 020400030105") in certificate
    assert card.objects.attributes.point_in_time == bytes.fromhex("020400030105")


@pytest.mark.spec("gemSpec_HBA_ObjSys Card-G2-A_3181")
@pytest.mark.spec("gemSpec_SMC-B_ObjSys Card-G2-A_3187")
@pytest.mark.parametrize("name", ["hba", "smc-b"])
def test_five_further_roots_stay_while_other_keys_come_and_go(name):
    card, root = new_card(name), Pki().cv("elc-root")
    roots = [b"ZZNEW\x80" + bytes([number, 0]) for number in range(5)]
    for reference in roots:
        link = cv.certificate(
            reference, root.reference, cv.ROOT_FLAGS, "240101 991231", signer=root.key
        )
        assert cv.verify(card, root.reference, link) == "9000"
    ca = play(card, f"00 B0 87 00 00 -> {'??' * 220} 9000")[4:]
    assert cv.verify(card, root.reference, ca) == "9000"
    card.reset()
    for reference in roots:
        play(card, f"00 22 81 B6 0A 8308 {reference.hex()} -> 9000")
