"""The SMC-B of generation 1 under stock OpenSC."""

from tests.e2e.test_opensc_cards import key_ids, tokens


def test_every_key_works(serve, tmp_path):
    (token,) = tokens(serve("smc-b-g1"), tmp_path)
    assert token.label == "SMC-B (PIN.SMC)"
    assert key_ids(token) == {"PrK.HCI.AUT": "02", "PrK.HCI.ENC": "03", "PrK.HCI.ASIG": "14"}
    for key_id in ("02", "14"):
        for mechanism in ("SHA256-RSA-PKCS", "SHA256-RSA-PKCS-PSS"):
            token.check_signature(key_id, mechanism)
    for mechanism in ("RSA-PKCS", "RSA-PKCS-OAEP"):
        token.check_decryption("03", mechanism)
    assert token.logged_in("--test").stdout.endswith("No errors\n")


def test_the_pin_is_changed_and_unblocked(serve, tmp_path):
    (token,) = tokens(shell := serve("smc-b-g1"), tmp_path)
    token.logged_in("--change-pin", "--new-pin", "54321")
    assert "CKR_PIN_INCORRECT" in token.logged_in("--list-objects", check=False).stderr
    token.pin = "54321"
    token.check_signature("14", "RSA-PKCS")

    token.pin = "24680"
    unblock = ("--unblock-pin", "--auth-id", "02", "--puk", "12345678", "--new-pin", token.pin)
    shell.run("pkcs15-tool", *unblock)
    token.check_signature("02", "RSA-PKCS")
