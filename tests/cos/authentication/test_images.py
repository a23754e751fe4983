"""gematik's card images, with their own keys, certificates and access rules."""

import pytest

from cos import cvc
from cos.access.rules import Interface
from tests.support import cv, openpace
from tests.support.apdus import result
from tests.support.cards import play, run
from tests.support.plain_sessions import ds1_recover
from tests.support.reference import reference
from vicc.cards.opening import open_card
from vicc.storage import image

PIN = "00 20 0001 08 26123456FFFFFFFF -> 9000"


def load(name, **options):
    return run(image.read(reference(f"images/{name}.xml")).objects, **options)


def chain_of(card, *sfids):
    files = (card.transmit(bytes([0x00, 0xB0, 0x80 | sfid, 0, 0, 0, 0])) for sfid in sfids)
    return [cvc.parse(file[:-2]) for file in files]


def introduce(card, chain):
    for certificate in chain:
        assert cv.verify(card, certificate.authority, certificate.content) == "9000"
    return chain[-1].holder.hex()


@pytest.mark.spec("gemSpec_COS N086.900c")
@pytest.mark.parametrize("name", ["hba-g2-212660", "smcb-g2-212688-apotheke", "hba-g21-205690"])
def test_rsa_role_authentication_verifies_under_the_card_s_certificates(name):
    check_rsa_role_key(load(name))


@pytest.mark.spec("gemSpec_COS N086.900c")
def test_so_does_that_of_our_own_hba():
    with open_card("hba-g2.1") as opened:
        check_rsa_role_key(opened.card)


def check_rsa_role_key(card):
    token = bytes(range(16))
    ca, own = chain_of(card, 0x04, 0x03)
    root = card.objects.find_public_key("MF", ca.authority).key
    key = own.verify(ca.verify(root).key).key
    play(card, f"00 22 41A4 06 840110 800100 -> 9000 \n 00 88 0000 10 {token.hex()} 00 -> 6982")
    play(card, PIN)
    ds1_recover(key.n, key.e, result(card, "00880000", token, "00"), token)


@pytest.mark.spec("gemSpec_COS 15.1.2")
def test_an_smc_b_checks_the_rsa_role_of_an_hba():
    hba, smcb = load("hba-g2-212660"), load("smcb-g2-212688-apotheke")
    play(smcb, f"00 22 81A4 11 830C {introduce(smcb, chain_of(hba, 4, 3))} 800100 -> 9000")
    play(hba, f"{PIN} \n 00 22 41A4 06 840110 800100 -> 9000")
    token = cv.challenge(smcb, 8) + smcb.objects.attributes.iccsn8
    result(smcb, "00820000", result(hba, "00880000", token, "00"))
    play(smcb, "80 82 8000 0A 5F4C07 D2760000400002 -> 9000")


@pytest.mark.spec("gemSpec_COS 15.3")
def test_an_hba_opens_an_egk():
    hba, egk = load("hba-g21-205690"), load("egk-g2-218486")
    read_gvd = "00 A4 040C 06 D27600000102 -> 9000 \n 00 B0 8300 01"
    play(egk, f"{read_gvd} -> 6982")
    play(egk, f"00 22 81A4 11 830C {introduce(egk, chain_of(hba, 7, 6))} 800100 -> 9000")
    play(hba, f"{PIN} \n 00 22 41A4 06 840106 800100 -> 9000")
    token = cv.challenge(egk) + egk.objects.attributes.iccsn8
    result(egk, "00820000", result(hba, "00880000", token, "00"))
    play(egk, f"{read_gvd} -> ?? 9000")


@pytest.mark.spec("gemSpec_COS 15.4.2")
@pytest.mark.parametrize(
    ("name", "bits", "key", "can"),
    [("egk-g21-168583", 128, "02", b"123123"), ("tlk-cos-pace192", 192, "1C", b"32345678")],
)
def test_openpace_connects_over_the_contactless_interface(name, bits, key, can):
    card = load(name, interface=Interface.CONTACTLESS)
    play(card, f"00 22 C1A4 0F 800A 04007F000702020402 0{bits // 64} 8301{key} -> 9000")
    play(openpace.connect(card, bits, can), "00 A4 040C -> 9000")
