"""EF.DIR, DF.ESIGN and its CIA on the eGK of generation 1, as Open eCard's CardInfo has them."""

import hashlib

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from tests.profiles.cards import PIN, new_card
from tests.profiles.hba_g1.host import Partner
from tests.support.apdus import ask, result
from tests.support.cards import play
from tests.support.reference import reference
from vicc.issuer.pki import Pki
from vicc.storage import image

ESIGN = "00 A4 04 0C 0A A000000167455349474E -> 9000"
AT_HOME = f"00 20 00 02 08 {PIN} -> 9000 \n {ESIGN}"
PROTECTED = {"C.AUTN": "89", "C.ENCV": "8A"}
SHA256 = hashes.SHA256()
DIGEST = hashlib.sha256(b"text").digest()
DIGEST_INFO = bytes.fromhex("3031300D060960864801650304020105000420") + DIGEST
PSS = padding.PSS(padding.MGF1(SHA256), 32)
OAEP = padding.OAEP(padding.MGF1(SHA256), SHA256, None)


@pytest.fixture
def egk():
    return new_card("egk-g1")


def certificate(card, fid):
    play(card, f"00 A4 02 0C 02 {fid} -> 9000")
    return x509.load_der_x509_certificate(result(card, "00B00000", le="0000"))


def test_ef_dir_has_the_four_records_by_which_the_card_is_known(egk):
    dialogue = """
        00 A4 02 0C 02 2F00 -> 9000
        00 B2 01 04 FF -> 61 09 4F 07 D2760001448000 6282
        00 B2 02 04 FF -> 61 08 4F 06 D27600000102 6282
        00 B2 03 04 FF -> 61 0C 4F 0A A000000167455349474E 6282
        00 B2 04 04 FF -> 61 11 4F 0F E828BD080FA000000167455349474E 6282
        00 B2 05 04 FF -> 6A83
    """
    play(egk, dialogue)


def test_the_cia_is_that_of_gematiks_cards_of_generation_2(egk):
    model = image.read(reference("images/egk-g2-017222.xml")).objects
    play(egk, "00 A4 04 0C 0F E828BD080FA000000167455349474E -> 9000 \n 00A4020C02 5032 -> 9000")
    assert result(egk, "00B00000", le="00") == model["MF/DF.CIA_ESIGN/EF.CIA_Info"].body


@pytest.mark.parametrize(
    ("fid", "arc", "is_named"),
    [("C500", 70, True), ("C200", 68, True), ("C509", 71, False), ("C50A", 69, False)],
)
def test_each_certificate_has_its_type_and_names_the_holder_or_not(egk, fid, arc, is_named):
    play(egk, AT_HOME)
    found = certificate(egk, fid)
    policies = found.extensions.get_extension_for_class(x509.CertificatePolicies).value
    assert f"1.2.276.0.76.4.{arc}" in [each.policy_identifier.dotted_string for each in policies]
    assert ("X000000012" in found.subject.rfc4514_string()) == is_named
    assert len(Pki().chain(found)) == 2


@pytest.mark.parametrize(("key", "fid"), [("82", "C500"), ("86", "C509")])
@pytest.mark.parametrize(
    ("template", "algorithm", "header", "data", "scheme"),
    [
        ("B6", "02", "002A9E9A", DIGEST_INFO, padding.PKCS1v15()),
        ("B6", "05", "002A9E9A", DIGEST, PSS),
        ("A4", "05", "00880000", DIGEST, PSS),
    ],
    ids=["PKCS1", "PSS", "client authentication"],
)
def test_the_patient_signs(egk, key, fid, template, algorithm, header, data, scheme):
    play(egk, f"{AT_HOME} \n 00 22 41 {template} 06 84 01 {key} 80 01 {algorithm} -> 9000")
    signature = result(egk, header, data, "00")
    certificate(egk, fid).public_key().verify(signature, b"text", scheme, SHA256)


@pytest.mark.parametrize(("key", "fid"), [("83", "C200"), ("87", "C50A")])
@pytest.mark.parametrize(("algorithm", "scheme"), [("85", OAEP), ("81", padding.PKCS1v15())])
def test_the_patient_deciphers(egk, key, fid, algorithm, scheme):
    play(egk, f"{AT_HOME} \n 00 22 41 B8 06 84 01 {key} 80 01 {algorithm} -> 9000")
    cryptogram = certificate(egk, fid).public_key().encrypt(b"text", scheme)
    assert result(egk, "002A8086", b"\0" + cryptogram, "0000") == b"text"


def in_reach(card):
    """The keys that work, and the certificates under a pseudonym that can be read."""
    play(card, ESIGN)
    statuses = {name: ask(card, f"00B0{p1}00", le="01")[1] for name, p1 in PROTECTED.items()}
    for name, key in ("AUT", "82"), ("AUTN", "86"):
        play(card, f"00 22 41 B6 06 84 01 {key} 80 01 05 -> 9000")
        statuses[name] = ask(card, "002A9E9A", DIGEST, "00")[1]
    for name, key in ("ENC", "83"), ("ENCV", "87"):
        public_key = card.objects[f"MF/DF.ESIGN/PrK.CH.{name}"].key.public_key.native
        play(card, f"00 22 41 B8 06 84 01 {key} 80 01 85 -> 9000")
        statuses[name] = ask(card, "002A8086", b"\0" + public_key.encrypt(b"1", OAEP), "0000")[1]
    assert set(statuses.values()) <= {"9000", "6982"}
    return {name for name, status in statuses.items() if status == "9000"}


@pytest.mark.parametrize(
    ("role", "opened"),
    [
        *((f"0{role}", "AUT AUTN ENC ENCV C.AUTN C.ENCV") for role in "12356"),
        ("04", "AUT AUTN ENC C.AUTN"),
        ("09", "AUT AUTN ENCV C.AUTN"),
        ("08", "C.AUTN"),
        ("07", ""),
        ("00", ""),
    ],
)
def test_what_each_role_opens_together_with_pin_ch(egk, role, opened):
    Partner(egk, role, sfid=3).prove_role()
    assert in_reach(egk) == set()
    play(egk, f"00 20 00 01 08 {PIN} -> 9000")
    assert in_reach(egk) == set(opened.split())
