"""A client written from gemSpec_COS meets the bare card, although the OpenSC layer is there."""

import hashlib

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

SELECT_QES = "00 A4 04 0C 06 D27600006601"
VERIFY_QES = "00 20 00 81 08 26123456FFFFFFFF"
CHOOSE_PSS = "00 22 41 B6 06 840184 800105"
SIGN = "00 2A 9E 9A 20" + hashlib.sha256(b"a referral").hexdigest() + "00"


@pytest.fixture(scope="module")
def hba(serve_for_module):
    return serve_for_module("hba").send


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.5")
def test_one_qualified_signature_for_each_pin_entry(hba):
    _, certificate, verified, chosen, signature, second = hba(
        SELECT_QES, "00 B0 90 00 00 0000", VERIFY_QES, CHOOSE_PSS, SIGN, SIGN
    )
    assert (verified, chosen, signature[-4:], second) == ("9000", "9000", "9000", "6982")
    public_key = x509.load_der_x509_certificate(bytes.fromhex(certificate[:-4])).public_key()
    pss = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
    public_key.verify(bytes.fromhex(signature[:-4]), b"a referral", pss, hashes.SHA256())


def test_an_ascii_pin_is_refused(hba):
    answers = hba(SELECT_QES, "00 20 00 81 08 313233343536FFFF", CHOOSE_PSS, SIGN)
    assert answers == ["9000", "6A80", "9000", "6982"]


def test_a_path_is_refused(hba):
    assert hba("00 A4 08 0C 02 2F02", "00 A4 08 00 04 0A01C500 00") == ["6A86", "6A86"]


def test_raw_rsa_is_refused(hba):
    block = "00 01" + "FF" * 254
    _, _, by_file, by_algorithm, _, signed = hba(
        SELECT_QES,
        VERIFY_QES,
        "00 22 41 B6 0A 800100 8102C000 840100",
        "00 22 41 B6 06 840184 800100",
        CHOOSE_PSS,
        f"00 2A 9E 9A 00 0100 {block} 0000",
    )
    assert (by_file, by_algorithm, signed) == ("6A80", "6A81", "6A80")
