"""The IAS card under stock OpenSC."""

import re
import sys

import pytest

from tests.support.opensc import Token

# The driver reads the layer's directory. Here the layer hands it the card's own files instead.
WITH_THE_CARDS_OWN_CIA = """
from cos.objects import TransparentEf
from vicc.cli import main
from vicc.opensc import pkcs15

def directory(token):
    return {ef.fid: ef.body for ef in token.objects.children("MF/DF.CIA", TransparentEf)}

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
