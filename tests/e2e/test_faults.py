"""Stock OpenSC, and a bare PC/SC client, meet each fault."""

import json
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.bench import wait_for
from tests.support.opensc import MODULE

WRONG_PIN = "002000010826654321FFFFFFFF"
PIN_STATUS = "80200001"

# pkcs11-tool would hide a single fault: when C_Sign fails, it tries again with C_SignUpdate.
CLIENT = f"""
import time, pkcs11
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from pkcs11 import Attribute, Mechanism, ObjectClass

token = pkcs11.lib("{MODULE}").get_token(token_label="HBA (PIN.CH)")

def log_in():
    global session
    session = token.open(user_pin="123456")

def sign():
    key = session.get_key(ObjectClass.PRIVATE_KEY, id=b"\\x02")
    signature = key.sign(b"a referral", mechanism=Mechanism.SHA256_RSA_PKCS)
    wanted = {{Attribute.CLASS: ObjectClass.CERTIFICATE, Attribute.ID: key.id}}
    (found,) = session.get_objects(wanted)
    public_key = x509.load_der_x509_certificate(found[Attribute.VALUE]).public_key()
    public_key.verify(signature, b"a referral", padding.PKCS1v15(), hashes.SHA256())

def attempt(*steps):
    for step in steps:
        try:
            step()
            print("ok")
        except Exception as error:
            print(type(error).__name__)
"""


def opensc(served, script):
    return served.python(CLIENT + textwrap.dedent(script)).stdout.split()


def waiting(served):
    return json.loads(served.vicc("fault", "--json").stdout)


def test_a_status_word_becomes_its_error_for_n_commands(serve):
    served = serve()
    served.vicc("fault", "status", "6983", "--on", "verify")
    listed = served.vicc("fault", "status", "6581", "--on", "sign", "--skip", "1", "-n", "2")
    assert listed.stdout == (
        "status 6983 on VERIFY, once\n"
        "status 6581 on PSO COMPUTE DIGITAL SIGNATURE, 2 times, after letting 1 pass\n"
    )
    outcomes = opensc(served, "attempt(log_in, log_in, sign, sign, sign, sign)")
    assert outcomes == ["PinLocked", "ok", "ok", "DeviceError", "DeviceError", "ok"]
    assert waiting(served) == []


def test_a_corrupted_signature_passes_opensc_and_fails_verification(serve):
    served = serve()
    served.vicc("fault", "corrupt", "--on", "verify")
    served.vicc("fault", "corrupt", "--on", "sign")
    outcomes = opensc(served, "attempt(log_in, log_in, sign, sign)")
    assert outcomes == ["GeneralError", "ok", "InvalidSignature", "ok"]


@pytest.mark.parametrize("fault", ["remove-before", "remove-after"])
def test_a_card_pulled_during_a_signature_is_a_removed_device(serve, fault):
    served = serve()
    for _ in range(3):  # On a busy machine, OpenSC may ask pcscd before that has taken note.
        served.vicc("insert", "--new")
        served.vicc("fault", fault, "--on", "sign")
        if (outcomes := opensc(served, "attempt(log_in, sign)")) != ["ok", "GeneralError"]:
            break
    assert outcomes == ["ok", "DeviceRemoved"]
    assert served.status()["readers"][0]["state"] == "empty"
    served.vicc("insert")
    assert opensc(served, "attempt(log_in, sign)") == ["ok", "ok"]


@pytest.mark.parametrize(("fault", "tries"), [("remove-before", "63C3"), ("remove-after", "63C2")])
def test_a_card_file_keeps_what_took_effect_and_its_faults(serve_once, tmp_path, fault, tries):
    served = serve_once("--empty")
    served.vicc("create", "hba", tmp_path / "card")
    served.vicc("insert", tmp_path / "card")
    served.vicc("fault", fault, "--on", WRONG_PIN[:8])
    client = served.python(f"connect().send('{WRONG_PIN}')", check=False)
    assert "Failed to transmit" in client.stderr
    served.vicc("fault", "status", "6F00")
    served.vicc("insert")
    assert served.send(PIN_STATUS, PIN_STATUS) == ["6F00", tries]


def test_a_signature_survives_a_delay_beyond_the_block_waiting_time(serve):
    served = serve()
    served.vicc("fault", "delay", "2", "--on", "sign")
    script = "log_in(); start = time.monotonic(); sign(); print(time.monotonic() - start)"
    assert float(*opensc(served, script)) >= 2


@pytest.mark.parametrize("ending", ["remove", "stop"])
def test_nobody_waits_for_the_end_of_a_delay(serve, ending):
    served = serve()
    served.vicc("fault", "delay", "3600", "--on", "sign")
    with ThreadPoolExecutor() as pool:
        client = pool.submit(opensc, served, "attempt(log_in, sign)")
        wait_for(lambda: waiting(served) == [])
        if ending == "remove":
            served.vicc("remove")
        else:
            assert served.daemon.stop() == 0
        logged_in, signed = client.result()
    assert logged_in == "ok"
    assert signed in ("DeviceRemoved", "GeneralError", "TokenNotPresent")
    assert served.daemon.stderr == ""


def test_real_timing_slows_opensc_down_to_a_real_card(serve_once):
    script = "log_in(); sign(); start = time.monotonic(); sign(); print(time.monotonic() - start)"
    assert float(*opensc(serve_once("--timing", "real"), script)) >= 0.2


def test_faults_belong_to_one_card_and_can_be_cleared(serve_once):
    served = serve_once("hba", "hba")
    served.vicc("fault", "status", "6F00", "--always", "--slot", "1")
    assert [reader["faults"] for reader in served.status()["readers"]] == [0, 1]
    script = f"print(*(connect(n).send('{PIN_STATUS}') for n in (0, 1, 1)))"
    assert served.python(script).stdout == "63C3 6F00 6F00\n"
    assert served.vicc("fault", "clear", "--slot", "1").stdout == "No fault is waiting.\n"
    assert served.python(script).stdout == "63C3 63C3 63C3\n"
