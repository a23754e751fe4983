"""The eGK's data and rules, and what the cards make of each other's certificates."""

import gzip
import hashlib
from xml.etree import ElementTree

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.x509.oid import ExtendedKeyUsageOID

from cos import cvc
from cos.objects import AuthenticationKeyObject, TransparentEf
from tests.profiles.cards import PIN, Secured, new_card, ordered
from tests.support.apdus import ask, result
from tests.support.cards import play, run, send

HCA = "00 A4 04 0C 06 D27600000102 -> 9000"
EGK_TOOL_BUFFER = 1024
"""OpenSC's egk-tool prints a longer document as it is on the card, compressed."""


def fields(compressed):
    document = gzip.decompress(compressed)
    assert len(document) <= EGK_TOOL_BUFFER
    elements = ElementTree.fromstring(document).iter()
    return {element.tag.partition("}")[2]: element.text for element in elements}


def test_the_insurance_data_are_the_holders():
    holder = {"name": "Test Müller & <Söhne>", "city": "Łódź", "organization": "Prüfkasse"}
    card = run(ordered("egk", holder=holder))
    play(card, f"00 20 00 02 08 {PIN} -> 9000 \n {HCA}")
    pd, vd, gvd, status = (result(card, f"00B0{p1}00", le="0000") for p1 in (81, 82, 83, "8C"))
    start, end, gvd_start, gvd_end = (int.from_bytes(vd[i : i + 2]) for i in range(0, 8, 2))

    assert [int.from_bytes(file[:2]) for file in (pd, gvd)] == [len(pd) - 2, len(gvd) - 2]
    person = fields(pd[2:])
    assert (person["Vorname"], person["Nachname"]) == ("Test Müller &", "<Söhne>")
    assert (person["Ort"], person["Versicherten_ID"]) == ("Łódź", "X000000012")
    assert fields(vd[start : end + 1])["Name"] == "Prüfkasse"
    assert fields(gvd[2:])["Status"] == "0"
    assert vd[gvd_start : gvd_end + 1] == gvd[2:]
    assert (status[:1], status[1:15].isdigit()) == (b"0", True)
    assert status[15:] == bytes.fromhex("0050020000 0030000004")


def test_all_the_egks_pins_are_one():
    dialogue = f"""
        00 24 00 02 10 {PIN} 26 654321FFFFFFFF -> 9000
        00 20 00 0C 08 {PIN} -> 63C2
        80 20 00 01 -> 63C2
        00 20 00 01 08 26 654321FFFFFFFF -> 9000
        80 20 00 02 -> 63C3  # But each is verified on its own.
        80 20 00 03 -> 62D0  # MRPIN.NFD is switched off.
        00 20 00 0D 08 {PIN} -> 9000  # The representative has another.
    """
    play(new_card("egk"), dialogue)


def test_only_the_insurers_service_updates_the_insurance_data():
    play(Secured(new_card("egk"), "MF/SK.CMS.AES128"), f"{HCA} \n 00 D6 8C 00 01 31 -> 6982")
    play(Secured(new_card("egk"), "MF/SK.VSD.AES128"), f"{HCA} \n 00 D6 8C 00 01 31 -> 9000")


def introduce(prover, verifier, fid):
    """Imports the prover's CA and its certificate in `fid`; returns the key as it is kept."""
    filled = [ef for ef in prover.objects.all(TransparentEf) if ef.body]
    for wanted in (0x2F07, fid):
        (body,) = (ef.body for ef in filled if ef.fid == wanted)
        certificate = cvc.parse(body)
        play(verifier, f"00 22 81 B6 0A 83 08 {certificate.authority.hex()} -> 9000")
        result(verifier, "002A00BE", certificate.content)
    (key,) = verifier.objects.all(AuthenticationKeyObject)
    return key


@pytest.mark.spec("gemSpec_PKI Tab_PKI_910")
@pytest.mark.parametrize(
    ("prover", "fid", "verifier", "bits"),
    [
        ("gsmc-kt", 0x2F0A, "hba", (54,)),
        ("gsmc-kt", 0x2F0A, "smc-b", (54,)),
        ("gsmc-k", 0x2F0A, "hba", (55,)),
        ("gsmc-k", 0x2F0A, "smc-b", ()),
        ("hba", 0x2F09, "gsmc-kt", (53,)),
        ("smc-b", 0x2F09, "gsmc-kt", (53,)),
        ("hba", 0x2F09, "gsmc-k", (52,)),
        ("smc-b", 0x2F09, "gsmc-k", ()),
        ("hba", 0x2F06, "smc-b", ()),
        ("smc-b", 0x2F06, "hba", ()),
    ],
)
def test_a_trust_anchor_lets_through_the_flags_that_its_card_knows(prover, fid, verifier, bits):
    assert tuple(introduce(new_card(prover), new_card(verifier), fid).rights.bits) == bits


@pytest.mark.parametrize("profile", ["hba", "smc-b"])
def test_a_role_key_needs_its_pin_and_then_unlocks_the_egk(profile):
    card, egk = new_card(profile), new_card("egk")
    key = introduce(card, egk, 0x2F06)
    play(egk, f"{HCA} \n 00 B0 83 00 01 -> 6982")
    play(egk, f"00 22 81 A4 11 83 0C {key.id.hex()} 80 01 00 -> 9000")
    token = result(egk, "00840000", le="10") + egk.objects.attributes.iccsn8
    play(card, "00 22 41 A4 06 84 01 06 80 01 00 -> 9000")
    assert ask(card, "00880000", token, "00")[1] == "6982"
    play(card, f"00 20 00 01 08 {PIN} -> 9000")
    result(egk, "00820000", result(card, "00880000", token, "00"))

    play(egk, "00 B0 83 00 01 -> 00 9000")
    play(egk, f"00 E2 00 30 2E {'11' * 46} -> 9000 \n 00 B2 01 34 00 -> 6982  # EF.Logging")
    play(egk, "00 A4 04 0C 06 D27600014407 -> 9000 \n 00 B0 90 00 02 -> 0000 9000  # EF.NFD")


def test_the_konnektor_sets_its_pin_and_then_uses_its_key():
    card, pin = new_card("gsmc-k"), "2C 123456789012FF"
    sign = f"00 2A 9E 9A 20 {'11' * 32} 00"
    dialogue = f"""
        00 A4 04 0C 06 D27600014402 -> 9000
        00 22 41 B6 06 84 01 83 80 01 05 -> 9000
        {sign} -> 6982
        00 24 01 00 08 {pin} -> 9000
        00 20 00 00 08 {pin} -> 9000
    """
    play(card, dialogue)
    assert send(card, sign)[512:] == "9000"


@pytest.mark.spec("gemSpec_PKI 5.6.4")
@pytest.mark.parametrize(
    ("aid", "pin", "key", "fid"),
    [("02", "00", "87", "C504"), ("03", "01", "8A", "C506"), ("04", "03", "85", "C507")],
    ids=["AK", "NK", "SAK"],
)
def test_the_konnektor_has_each_identity_with_an_elliptic_key(aid, pin, key, fid):
    card, digest = new_card("gsmc-k"), hashlib.sha256(b"text").digest()
    dialogue = f"""
        00 A4 04 0C 06 D276000144{aid} -> 9000
        00 22 41 B6 06 84 01 {key} 80 01 00 -> 9000
        00 2A 9E 9A 20 {digest.hex()} 00 -> 6982
        00 24 01 {pin} 08 2C 123456789012FF -> 9000
        00 20 00 {pin} 08 2C 123456789012FF -> 9000
        00 A4 02 0C 02 {fid} -> 9000
    """
    play(card, dialogue)
    certificate = x509.load_der_x509_certificate(result(card, "00B00000", le="0000"))
    plain = result(card, "002A9E9A", digest, "00")
    signature = utils.encode_dss_signature(int.from_bytes(plain[:32]), int.from_bytes(plain[32:]))
    certificate.public_key().verify(signature, b"text", ec.ECDSA(hashes.SHA256()))
    usage = certificate.extensions.get_extension_for_class(x509.KeyUsage).value
    purposes = certificate.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value
    assert (usage.digital_signature, usage.key_encipherment) == (True, False)
    assert set(purposes) == {ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH}


def test_a_client_that_probes_for_a_cv_certificate_finds_the_konnektors_file_empty():
    """gematik's lib-smartcards sends this to the card in every reader."""
    play(new_card("gsmc-k"), "00 B0 8A 00 00 0000 -> 6B00")


def test_the_konnektor_generates_a_key_of_its_own_once():
    card, pin = new_card("gsmc-k"), "2C 123456789012FF"
    sign = f"00 2A 9E 9A 20 {'11' * 32} 00"
    dialogue = f"""
        00 A4 04 0C 06 D27600014404 -> 9000
        00 46 84 98 -> 6982  # PrK.SAK.SIG.E256
        00 24 01 03 08 {pin} -> 9000
        00 20 00 03 08 {pin} -> 9000
        00 22 41 B6 06 84 01 98 80 01 00 -> 9000
        {sign} -> 6400
        00 46 84 98 -> 9000
        00 46 84 98 -> 6985
    """
    play(card, dialogue)
    assert send(card, sign)[128:] == "9000"


def test_the_konnektor_stores_a_trust_anchor_under_its_own_pin():
    pin = "2C 123456789012FF"
    dialogue = f"""
        00 A4 04 0C 06 D27600014405 -> 9000
        00 D6 81 00 02 3000 -> 6982
        00 24 01 81 08 {pin} -> 9000
        00 20 00 81 08 {pin} -> 9000
        00 D6 81 00 02 3000 -> 9000
        00 D6 90 00 02 3000 -> 6982  # EF.C.BNetzA.RCA
        00 B0 81 00 00 -> 3000 9000
    """
    play(new_card("gsmc-k"), dialogue)
