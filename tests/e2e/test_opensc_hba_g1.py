"""The HBA and the eGK of generation 1 under stock OpenSC, through pcscd."""

import re

from cryptography.hazmat.primitives import serialization as formats

from tests.e2e.test_opensc_cards import key_ids, tokens
from tests.support.keys import rsa_key
from tests.support.opensc import CIPHERS, SIGNATURES, Token
from tests.support.tools import cli, openssl

RSA_MECHANISMS = [mechanism for mechanism in SIGNATURES if "RSA" in mechanism]


def test_every_key_with_every_mechanism(serve, tmp_path):
    holder, qes = tokens(serve("hba-g1"), tmp_path)
    assert (holder.label, qes.label) == ("HBA (PIN.CH)", "HBA (PIN.QES)")
    assert key_ids(holder) == {"PrK.HP.AUT": "02", "PrK.HP.ENC": "03"}
    assert key_ids(qes) == {"PrK.HP.QES": "14"}
    for mechanism in RSA_MECHANISMS:
        holder.check_signature("02", mechanism)
        qes.check_signature("14", mechanism)
    for mechanism in CIPHERS:
        holder.check_decryption("03", mechanism)
    assert holder.logged_in("--test").stdout.endswith("No errors\n")


def test_changing_and_unblocking_a_pin_and_logging_out(serve_once, tmp_path):
    shell = serve_once("hba-g1")
    token = Token(shell, tmp_path, "HBA (PIN.CH)")
    token.logged_in("--change-pin", "--new-pin", "54321")
    for _ in range(3):
        assert "CKR_PIN_" in token.logged_in("--list-objects", check=False).stderr
    assert "CKR_PIN_LOCKED" in token.logged_in("--list-objects", pin="54321", check=False).stderr
    unblock = ("--unblock-pin", "--auth-id", "02", "--puk", "12345678", "--new-pin", "87654321")
    shell.run("pkcs15-tool", *unblock)
    token.pin = "87654321"
    token.check_signature("02", "RSA-PKCS")

    # The driver's own logout, which PKCS#11 no longer sends from OpenSC 0.24 on.
    verify, status, log_out = f"0020000108{b'87654321'.hex()}", "80200001", "002E0000"
    dialogue = shell.run(
        "opensc-tool", *(f"-s{apdu}" for apdu in (verify, status, log_out, status))
    )
    words = re.findall(r"SW1=0x(..), SW2=0x(..)", dialogue.stdout)
    assert list(map("".join, words)) == ["9000", "9000", "9000", "63C3"]


def test_df_auto_is_a_token_once_it_has_a_certificate(serve_once, tmp_path):
    key, certificate, card = (tmp_path / name for name in ("key.pem", "cert.pem", "my.card"))
    encoding = formats.Encoding.PEM, formats.PrivateFormat.PKCS8, formats.NoEncryption()
    key.write_bytes(rsa_key().native.private_bytes(*encoding))
    openssl("req", "-x509", "-key", key, "-subj", "/CN=Test Logon", "-out", certificate)
    own = ("--key", f"PrK.HP.AUTO={key}", "--cert", f"PrK.HP.AUTO={certificate}")
    assert cli("create", "hba-g1", card, *own, "--field", "qualification=Test").exit_code == 0

    shell = serve_once(card)
    auto = Token(shell, tmp_path, "HBA (PIN.AUTO)")
    auto.check_signature(key_ids(auto)["PrK.HP.AUTO"], "RSA-PKCS")
    holder = Token(shell, tmp_path, "HBA (PIN.CH)")
    assert key_ids(holder) == {"PrK.HP.AUT": "02", "PrK.HP.ENC": "03"}


def test_egk_tool_reads_the_egk(serve_once):
    report = serve_once("egk-g1").run("egk-tool", "--pd", "--vd", "--vsd-status").stdout
    assert "<Nachname>Patient</Nachname>" in report
    assert "UC_AllgemeineVersicherungsdatenXML" in report
