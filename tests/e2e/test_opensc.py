"""Stock OpenSC with the HBA, through a real pcscd."""

import re

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.bench import wait_for
from tests.support.opensc import CIPHERS, MODULE, SIGNATURES, Token

CH, QES = "HBA (PIN.CH)", "HBA (PIN.QES)"
PUK = "12345678"


@pytest.fixture(scope="module")
def hba(serve_for_module):
    return serve_for_module("hba")


def token_labels(listing):
    return re.findall(r"token label\s*: (.*)", listing)


def test_exec_lists_both_tokens_in_order(shell, reader_kind):
    listing = shell.vicc("exec", "--reader", reader_kind, "--", "pkcs11-tool", "-L").stdout
    assert token_labels(listing) == [CH, QES]


def test_pcsc_scan_names_the_card(hba):
    report = hba.run("pcsc_scan", "-t", "1", check=False).stdout  # 1.7.5 fails as its time ends.
    assert "3B D0 97 FF 81 B1 FE 45 1F C7 EB" in report
    assert "Protocol T = 1" in report
    assert "correct checksum" in report
    assert "eHBA" in report


def test_labels_are_the_names_in_the_specification(hba, tmp_path):
    def labels(token):
        listing = Token(hba, tmp_path, token).logged_in("--list-objects").stdout
        return set(re.findall(r"label:\s*((?:PrK|C)\.\S+)", listing))

    def names(*uses):
        return {
            f"{kind}.HP.{use}.{size}"
            for kind in ("PrK", "C")
            for use in uses
            for size in ("R2048", "E256")
        }

    assert labels(CH) == names("AUT", "ENC")
    assert labels(QES) == names("QES")


@pytest.mark.parametrize("mechanism", SIGNATURES)
@pytest.mark.parametrize(("label", "rsa_id", "elc_id"), [(CH, "02", "06"), (QES, "14", "16")])
def test_signature(hba, tmp_path, label, rsa_id, elc_id, mechanism):
    key_id = elc_id if "ECDSA" in mechanism else rsa_id
    Token(hba, tmp_path, label).check_signature(key_id, mechanism)


@pytest.mark.parametrize("mechanism", CIPHERS)
def test_decryption(hba, tmp_path, mechanism):
    Token(hba, tmp_path, CH).check_decryption("03", mechanism)


def test_key_usages_come_in_pairs(hba, tmp_path):
    def usages(kind):
        listings = (Token(hba, tmp_path, t).logged_in("-O", "-y", kind).stdout for t in (CH, QES))
        found = re.findall(
            r"ID: +(?:\d+ \(0x)?(\w+).*\n(?:.*\n)*? +Usage: +(.*)", "".join(listings)
        )
        return {key_id: usage.removesuffix(", non-repudiation") for key_id, usage in found}

    signing = ("02", "06", "14", "16")
    assert usages("privkey") == dict.fromkeys(signing, "sign") | {"03": "decrypt", "05": "derive"}
    assert usages("pubkey") == dict.fromkeys(signing, "verify") | {"03": "encrypt", "05": "derive"}


@pytest.mark.parametrize("label", [CH, QES])
def test_the_self_test_is_clean(hba, tmp_path, label):
    result = Token(hba, tmp_path, label).logged_in("--test")
    assert result.stdout.endswith("No errors\n")
    assert "RSA-PKCS: OK" in result.stdout
    assert "ERR" not in result.stdout + result.stderr


@pytest.mark.parametrize(("label", "key_id"), [(CH, "02"), (QES, "14")])
def test_changing_the_pin(serve, tmp_path, label, key_id):
    token = Token(serve("hba"), tmp_path, label)
    token.logged_in("--change-pin", "--new-pin", "87654321")
    assert "CKR_PIN_INCORRECT" in token.logged_in("--list-objects", check=False).stderr
    token.pin = "87654321"
    token.check_signature(key_id, "RSA-PKCS")


@pytest.mark.parametrize(
    ("label", "pin_id", "key_id", "new_pin"),
    [
        pytest.param(CH, "02", "02", "654321", id="PIN.CH gets a new value"),
        pytest.param(QES, "03", "14", "123456", id="PIN.QES keeps its value"),
    ],
)
def test_blocking_and_unblocking(serve, tmp_path, label, pin_id, key_id, new_pin):
    shell = serve("hba")
    token = Token(shell, tmp_path, label)
    for _ in range(2):
        assert "CKR_PIN_INCORRECT" in token.logged_in("-O", pin="000000", check=False).stderr
    assert "final user PIN try" in shell.run("pkcs11-tool", "-L").stdout
    assert token.logged_in("-O", pin="000000", check=False).returncode != 0
    assert "user PIN locked" in shell.run("pkcs11-tool", "-L").stdout
    assert "CKR_PIN_LOCKED" in token.logged_in("-O", check=False).stderr

    unblock = ("pkcs15-tool", "--unblock-pin", "--auth-id", pin_id, "--new-pin", new_pin, "--puk")
    assert shell.run(*unblock, "00000000", check=False).returncode != 0
    assert "CKR_PIN_LOCKED" in token.logged_in("-O", check=False).stderr
    shell.run(*unblock, PUK)
    token.pin = new_pin
    token.check_signature(key_id, "RSA-PKCS")


def test_a_transport_pin_signs_only_once_it_is_changed(serve, tmp_path):
    shell = serve("hba", "--transport-pin")
    (pin,) = re.findall(r"PIN\.CH (\d+)", shell.daemon.stdout)
    token = Token(shell, tmp_path, CH, pin)
    with pytest.raises(AssertionError, match=r"C_Login failed.*CKR_GENERAL_ERROR"):
        token.check_signature("02", "RSA-PKCS")
    shell.run("pkcs15-tool", "--change-pin", "-a", "02", "--pin", pin, "--new-pin", "246810")
    token.pin = "246810"
    token.check_signature("02", "RSA-PKCS")


_SIGN_AROUND_A_RESET = """
    import subprocess, sys, pkcs11
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import padding
    from pkcs11 import Attribute, Mechanism, ObjectClass

    module, label, key_id, kind = sys.argv[1:]
    key_id = bytes.fromhex(key_id)
    token = pkcs11.lib(module).get_token(token_label=label)

    def sign(session):
        query = {Attribute.CLASS: ObjectClass.CERTIFICATE, Attribute.ID: key_id}
        (certificate,) = session.get_objects(query)
        key = session.get_key(ObjectClass.PRIVATE_KEY, id=key_id)
        consent = {"pin": "123456"} if key[Attribute.ALWAYS_AUTHENTICATE] else {}
        signature = key.sign(b"text", mechanism=Mechanism.SHA256_RSA_PKCS, **consent)
        public_key = x509.load_der_x509_certificate(certificate[Attribute.VALUE]).public_key()
        public_key.verify(signature, b"text", padding.PKCS1v15(), hashes.SHA256())
        print("signed")

    with token.open(user_pin="123456") as session:
        sign(session)
        subprocess.run(["opensc-tool", f"--reset={kind}"], check=True, capture_output=True)
        other = connect()
        print(other.send("80 20 00 01"), other.send("00 CA 01 A0 14"))
        sign(session)
"""


@pytest.mark.parametrize("kind", ["cold", "warm"])
@pytest.mark.parametrize(("label", "key_id"), [(CH, "02"), (QES, "14")])
def test_a_session_outlives_a_reset_by_another_process(hba, label, key_id, kind):
    result = hba.python(_SIGN_AROUND_A_RESET, MODULE, label, key_id, kind)
    assert result.stdout.split() == ["signed", "63C3", "6E00", "signed"]  # 6E00: the layer sleeps.


def test_another_client_goes_on_reading_its_own_file(serve_once):
    shell = serve_once("hba")
    reading = "00B0830000", "00B0000808"
    alone = shell.send(*reading)
    shell.run("opensc-tool", "-s", "00A40800045015503400", "-s", "00B0000000")
    assert shell.send(*reading) == alone


def test_a_warm_signature_takes_few_apdus(serve_once, tmp_path):
    shell = serve_once("hba", "-v")
    token, letter = Token(shell, tmp_path, CH), tmp_path / "letter"
    letter.write_text("a referral")
    token.tool("--list-objects")
    before = len(shell.daemon.stderr)
    token.logged_in("--sign", "--id", "02", "-m", "SHA256-RSA-PKCS-PSS", "-i", letter)
    wait_for(lambda: "raw RSA" in shell.daemon.stderr)
    apdus = re.findall(r"^    > (\w+)", shell.daemon.stderr[before:], re.M)
    assert 10 < len(apdus) <= 40
    # From 0.24 on, OpenSC asks for the change counter before each look into its cache.
    assert len([apdu for apdu in apdus if apdu != "00CA01A000"]) <= 23
    assert sum(apdu.startswith("00B0") for apdu in apdus) == 2


def test_the_cache_never_shows_a_former_certificate(serve_once, tmp_path):
    """The last card is the first again, as when a snapshot is restored."""
    shell, serial_numbers, seen = serve_once("hba"), set(), []
    token = Token(shell, tmp_path, CH)
    for states in (), ("--state", "expired"), ("--state", "foreign-pki"), ():
        shell.vicc("remove")
        shell.vicc("insert", "hba", *states)
        serial_numbers |= {*shell.send("00B0820000")}
        on_the_card = shell.send("00A4040C0AA000000167455349474E", "00B08100000000")[1]
        for _cold_and_warm in range(2):
            certificate = token.certificate("02").public_bytes(Encoding.DER)
            assert certificate.hex().upper() + "9000" == on_the_card
        seen.append(certificate)
    assert len(serial_numbers) == 1
    assert len(set(seen)) == 3


@pytest.mark.parametrize(("on", "spared"), [("sign", "decipher"), ("decipher", "sign")])
def test_a_fault_tells_signing_from_deciphering(serve_once, tmp_path, on, spared):
    token = Token(serve_once("hba"), tmp_path, CH)
    work = {
        "sign": lambda: token.check_signature("02", "SHA256-RSA-PKCS-PSS"),
        "decipher": lambda: token.check_decryption("03", "RSA-PKCS-OAEP"),
    }
    token.shell.vicc("fault", "status", "6581", "--on", on, "-n", "9")
    work[spared]()
    with pytest.raises(AssertionError, match=r"C_(Sign|Decrypt)\w* failed"):
        work[on]()


def test_the_myeid_atr_needs_no_configuration(serve, tmp_path):
    shell = serve("hba", "--atr", "myeid")
    shell.env.pop("OPENSC_CONF", None)
    Token(shell, tmp_path, CH).check_signature("02", "SHA256-RSA-PKCS-PSS")


def test_a_strict_card_is_no_token(serve):
    shell = serve("hba", "--strict")
    assert token_labels(shell.run("pkcs11-tool", "-L", check=False).stdout) == []
    assert shell.python("print(connect().send('80200001'))").stdout == "63C3\n"


def test_a_cache_that_two_clients_filled_at_once_shows_each_object_once(serve_once, tmp_path):
    served, env = serve_once("hba"), {"XDG_CACHE_HOME": str(tmp_path)}
    listing = served.run("pkcs15-tool", "--dump", env=env).stdout
    labels = re.findall("label:.*", served.run("pkcs11-tool", "-L", "-O", env=env).stdout)
    files = list((tmp_path / "opensc").iterdir())
    assert len(files) > 4
    for file in files:
        file.write_bytes(file.read_bytes() * 2)
    assert served.run("pkcs15-tool", "--dump", env=env).stdout == listing
    assert re.findall("label:.*", served.run("pkcs11-tool", "-L", "-O", env=env).stdout) == labels
