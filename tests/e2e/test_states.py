"""Stock OpenSC, and OpenSSL behind it, meet a card in each state."""

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.opensc import Token

AUT = "02"


@pytest.fixture
def token_in(serve_once, tmp_path):
    def token_in(*states):
        served = serve_once("hba", *(f"--state={state}" for state in states))
        return Token(served, tmp_path, "HBA (PIN.CH)")

    return token_in


def failure_of(token, *arguments, pin=None):
    result = token.logged_in(*arguments or ["--list-objects"], pin=pin, check=False)
    assert result.returncode == 1
    return result.stderr


def flags(token):
    listing = token.shell.run("pkcs11-tool", "--list-token-slots").stdout
    return [line for line in listing.splitlines() if "token flags" in line]


def unblock(token):
    secrets = ("--puk", "12345678", "--new-pin", "654321")
    return token.shell.run("pkcs15-tool", "--unblock-pin", "--auth-id", "02", *secrets, check=False)


def test_a_transport_pin_opens_nothing_until_it_is_changed(token_in):
    token = token_in("transport-pin")
    assert "C_Login failed: rv = CKR_GENERAL_ERROR" in failure_of(token)
    assert "PIN.CH must be changed before its first use" in token.shell.daemon.stderr
    token.tool("--change-pin", "--so-pin", "123456", "--new-pin", "654321")  # With no login.
    token.pin = "654321"
    token.check_signature(AUT, "SHA256-RSA-PKCS")


def test_the_last_try_is_announced_and_final(token_in):
    token = token_in("one-try-left")
    assert "final user PIN try" in flags(token)[0]
    failure_of(token, pin="000000")
    assert "CKR_PIN_LOCKED" in failure_of(token)


def test_a_blocked_pin_is_locked_until_the_puk_comes(token_in):
    token = token_in("blocked-pin=PIN.CH")
    assert ["user PIN locked" in line for line in flags(token)] == [True, False]
    assert "CKR_PIN_LOCKED" in failure_of(token)
    assert unblock(token).returncode == 0
    token.pin = "654321"
    token.check_signature(AUT, "SHA256-RSA-PKCS")


@pytest.mark.parametrize(
    ("label", "key_id", "new_pin"),
    [("HBA (PIN.CH)", AUT, "654321"), ("HBA (PIN.QES)", "14", "123456")],
)
def test_pkcs11_unblocks_with_the_puk_as_the_officers_pin(token_in, label, key_id, new_pin):
    token = token_in("blocked-pin")
    token.label, token.pin = label, new_pin
    init_pin = ("--init-pin", "--login", "--new-pin", new_pin, "--so-pin")
    assert "CKR_PIN_INCORRECT" in token.tool(*init_pin, "00000000", check=False).stderr
    assert "CKR_PIN_LOCKED" in failure_of(token)
    token.tool(*init_pin, "12345678")
    token.check_signature(key_id, "SHA256-RSA-PKCS")


def test_a_used_up_puk_unblocks_nothing(token_in):
    token = token_in("blocked-pin", "puk-used-up")
    assert "Authentication method blocked" in unblock(token).stderr
    assert "CKR_PIN_LOCKED" in failure_of(token)


@pytest.mark.parametrize(
    ("states", "verdict"),
    [
        ((), "token.pem: OK"),
        (["expired"], "certificate has expired"),
        (["not-yet-valid"], "certificate is not yet valid"),
        (["foreign-pki"], "unable to get local issuer certificate"),
    ],
    ids=["as issued", "expired", "not yet valid", "foreign"],
)
def test_the_key_signs_and_openssl_judges_its_certificate(token_in, tmp_path, states, verdict):
    token = token_in(*states)
    token.check_signature(AUT, "SHA256-RSA-PKCS")
    (tmp_path / "token.pem").write_bytes(token.certificate(AUT).public_bytes(Encoding.PEM))
    token.shell.vicc("export", "hba", "-o", tmp_path)
    verify = ("openssl", "verify", "-CAfile", "ca-chain.pem", "token.pem")
    result = token.shell.run(*verify, cwd=tmp_path, check=False)
    assert verdict in result.stdout + result.stderr


def test_a_terminated_card_offers_no_key_and_no_login(token_in):
    shell = token_in("terminated").shell
    assert "HP." not in shell.run("pkcs11-tool", "--list-objects").stdout
    result = shell.run("pkcs11-tool", "--login", "--pin", "123456", "-O", check=False)
    assert "CKR_USER_PIN_NOT_INITIALIZED" in result.stderr


def test_a_state_is_written_by_create_and_by_nothing_else(serve_once, tmp_path):
    served, file = serve_once("--empty"), tmp_path / "last-try.card"
    token = Token(served, tmp_path, "HBA (PIN.CH)")
    served.vicc("create", "hba", file, "--state", "one-try-left")
    served.vicc("insert", file.name + ",blocked-pin", cwd=tmp_path)
    assert "CKR_PIN_LOCKED" in failure_of(token)
    assert unblock(token).returncode == 0
    served.vicc("remove")
    served.vicc("insert", file)
    assert "final user PIN try" in flags(token)[0]
    token.check_signature(AUT, "SHA256-RSA-PKCS")
