"""The IAS card under stock OpenSC."""

import re
import sys

import pytest
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import load_der_public_key

from tests.support.opensc import Token

# The driver reads the layer's directory. Here the layer hands it the card's own files instead.
WITH_THE_CARDS_OWN_CIA = """
from cos.objects import TransparentEf
from vicc.cli import main
from vicc.layers.opensc import pkcs15

def directory(token):
    files = {ef.fid: ef.body for ef in token.objects.children("MF/DF.CIA", TransparentEf)}
    return pkcs15.Directory(files, bytes(32))

pkcs15.directory = directory
main()
"""


def test_both_keys_sign(serve_once, tmp_path):
    shell = serve_once("ias")
    labels = re.findall(r"token label\s*: (.*)", shell.run("pkcs11-tool", "-L").stdout)
    assert labels == ["IAS (PIN.CH.ADMIN)", "IAS (PIN.CH.DS)"]
    for label, key_id in zip(labels, ("02", "14"), strict=True):
        for mechanism in ("SHA256-RSA-PKCS", "RSA-PKCS", "SHA256-RSA-PKCS-PSS"):
            Token(shell, tmp_path, label).check_signature(key_id, mechanism)


def test_a_wrong_pin_counts_and_the_pin_can_be_changed(serve_once, tmp_path):
    token = Token(serve_once("ias"), tmp_path, "IAS (PIN.CH.DS)")
    for _ in range(2):
        assert "CKR_PIN_INCORRECT" in token.logged_in("-O", pin="000000", check=False).stderr
    admin, signature = token.shell.run("pkcs11-tool", "-L").stdout.split("IAS (PIN.")[1:]
    assert "final user PIN try" in signature and "final" not in admin
    token.logged_in("--change-pin", "--new-pin", "87654321")
    token.pin = "87654321"
    token.check_signature("14", "SHA256-RSA-PKCS")


@pytest.mark.spec("eEpoch IAS 17.6")
def test_a_generated_key_signs_without_the_old_certificate(serve_once, tmp_path):
    token = Token(serve_once("ias"), tmp_path, "IAS (PIN.CH.DS)")
    old_key = token.certificate("14").public_key()
    generation = "00A4040C0AF06545706F6368494153", "002241A403840183", "002241B603840184"
    sent = token.shell.run("opensc-tool", *(f"-s{apdu}" for apdu in (*generation, "00460200")))
    assert sent.stdout.count("SW1=0x90") == 4

    listing = token.logged_in("-O").stdout
    assert re.findall(r"^(\w+).* Object.*\n(?:  .*\n)*?  label: *(.*)", listing, re.M) == [
        ("Private", "SK.CH.DS"),
        ("Public", "PK.CH.DS"),
    ]
    key, letter, signature = (tmp_path / name for name in ("key", "letter", "signature"))
    token.tool("--read-object", "--type", "pubkey", "--id", "14", "-o", key)
    new_key = load_der_public_key(key.read_bytes())
    assert new_key.public_numbers() != old_key.public_numbers()
    letter.write_bytes(b"I agree.")
    token.logged_in("--sign", "--id", "14", "-m", "SHA256-RSA-PKCS", "-i", letter, "-o", signature)
    new_key.verify(signature.read_bytes(), b"I agree.", PKCS1v15(), SHA256())
    Token(token.shell, tmp_path, "IAS (PIN.CH.ADMIN)").check_signature("02", "SHA256-RSA-PKCS")


@pytest.mark.spec("eEpoch IAS 16")
def test_opensc_parses_the_cia(shell):
    lists = "--list-info", "--list-pins", "--list-keys", "--list-public-keys", "--list-certificates"
    tool = "pkcs15-tool", "--no-cache", *lists
    command = sys.executable, "-c", WITH_THE_CARDS_OWN_CIA, "exec", "-c", "ias", "--", *tool
    listing = shell.run(*command).stdout
    assert set(re.findall(r"^\w.* \[(.*)\]:?$", listing, re.M)) == {
        "Generic IAS application",
        *("PIN.CH.ADMIN", "PUK.CH.ADMIN", "PIN.CH.DS", "PUK.CH.DS"),
        *("SK.CH.DS", "SK.CH.AUT", "SK.ICC.AUT", "PK.CH.DS"),
        *("C_X509.CH.DS", "C_X509.CH.AUT", "C_X509.CA.CS"),
    }
    assert re.search(r"CKM_SHA1_RSA_PKCS.*\n.*\n.*1.2.840.113549.1.1.5\n.*\[0x12\]", listing)
