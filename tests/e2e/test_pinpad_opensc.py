"""Stock OpenSC with the HBA in the PIN pad reader. No PIN is on any command line of OpenSC's."""

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

MESSAGE = b"a referral"
AUT = ("--slot-index", "0", "--id", "02")
QES = ("--slot-index", "1", "--id", "14")


def sign(pad, folder, key=AUT, **options):
    (folder / "message").write_bytes(MESSAGE)
    files = ("-i", folder / "message", "-o", folder / "signature")
    return pad.run(
        "pkcs11-tool", *key, "--login", "--sign", "-m", "SHA256-RSA-PKCS", *files, **options
    )


def test_opensc_signs_through_a_protected_authentication_path(serve_once, tmp_path):
    pad = serve_once("hba", reader="pinpad")
    assert "PIN pad present" in pad.run("pkcs11-tool", "--list-token-slots").stdout
    for key in (AUT, QES):
        sign(pad, tmp_path, key)
        pad.run("pkcs11-tool", *key, "--read-object", "--type", "cert", "-o", tmp_path / "cert")
        public_key = x509.load_der_x509_certificate((tmp_path / "cert").read_bytes()).public_key()
        signature = (tmp_path / "signature").read_bytes()
        public_key.verify(signature, MESSAGE, padding.PKCS1v15(), hashes.SHA256())


@pytest.mark.parametrize(
    ("user", "error", "pin_status"),
    [
        ("cancel", "CKR_FUNCTION_CANCELED", "63C3"),
        ("timeout", "CKR_FUNCTION_CANCELED", "63C3"),
        ("000000", "CKR_PIN_INCORRECT", "63C2"),
    ],
)
def test_only_a_wrong_pin_costs_a_try(serve_once, tmp_path, user, error, pin_status):
    pad = serve_once("hba", "--pinpad-user", user, reader="pinpad")
    result = sign(pad, tmp_path, check=False)
    assert result.returncode != 0
    assert error in result.stderr
    assert pad.send("80 20 00 01") == [pin_status]


def test_a_changed_pin_is_the_right_one_from_then_on(serve_once, tmp_path):
    pad = serve_once("hba", "--pinpad-user", "right,7654321", reader="pinpad")
    pad.run("pkcs11-tool", "--slot-index", "0", "--change-pin")
    sign(pad, tmp_path)
    assert pad.send("00 20 00 01 08 277654321FFFFFFF") == ["9000"]


@pytest.mark.parametrize(("pin_id", "key"), [("02", AUT), ("03", QES)])
def test_unblocking_takes_a_pin_that_is_shorter_than_the_puk(serve_once, tmp_path, pin_id, key):
    pad = serve_once("hba,blocked-pin", reader="pinpad")
    assert "CKR_PIN_LOCKED" in sign(pad, tmp_path, key, check=False).stderr
    pad.run("pkcs15-tool", "--unblock-pin", "--auth-id", pin_id)
    sign(pad, tmp_path, key)


def test_the_user_at_one_pad_changes_while_the_daemon_runs(serve_once, tmp_path):
    pad = serve_once("hba", "--slots", "2", reader="pinpad")
    assert pad.vicc("pinpad", "cancel").stdout == "Reader 0: cancel\nReader 1: cancel\n"
    assert "CKR_FUNCTION_CANCELED" in sign(pad, tmp_path, check=False).stderr
    pad.vicc("pinpad", "--slot", "0", "123456")
    sign(pad, tmp_path)

    refusal = pad.vicc("pinpad", "12345x", check=False)
    assert refusal.returncode == 1
    assert "12345x" not in refusal.stderr
    assert pad.vicc("pinpad").stdout == "Reader 0: (digits)\nReader 1: cancel\n"
