"""The terminal against examples/java/Konnektor.java: another TLS library, and none of our code."""

import subprocess
from itertools import product

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.support import CHECKOUT
from tests.support.sicct import terminal_with
from vicc.cards import devices
from vicc.control import operations as ops
from vicc.issuer import throw_away

JARS = ":".join(f"/usr/share/java/{name}.jar" for name in ("bcprov", "bcutil", "bctls"))
SUITES = {"C02B": "ecc", "C02C": "ecc", "C02F": "rsa", "C030": "rsa"}
CURVES = "secp256r1", "secp384r1", "brainpoolP256r1", "brainpoolP384r1"
TYPES = {"ecc": "ecdsa_sign", "rsa": "rsa_sign"}
DF_ESIGN, DF_QES = "A000000167455349474E", "D27600006601"
SELECT_MF = "send 1 00A4040C"


@pytest.fixture(scope="module")
def java():
    """Takes a step, and gives its reply."""
    source = CHECKOUT / "examples/java/Konnektor.java"
    command = ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", JARS, source]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as jvm:

        def step(line):
            print(line, file=jvm.stdin, flush=True)
            reply = jvm.stdout.readline()
            assert reply, "Java has ended; it needs Debian's libbctls-java"
            return reply.strip()

        yield step


@pytest.fixture(scope="module")
def identities(tmp_path_factory):
    """A certificate's file and its key's. The gSMC-KT's have the right CA, but another policy."""
    folder, files = tmp_path_factory.mktemp("identities"), {}
    for profile, aid in (("gsmc-k", "D27600014404"), ("gsmc-kt", "D27600014400")):
        found = devices.tls_identities(throw_away(profile), bytes.fromhex(aid))
        for kind, (certificate, key, *_) in found.items():
            stem = folder / f"{profile}-{kind}"
            secret = key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
            stem.with_suffix(".der").write_bytes(certificate.public_bytes(Encoding.DER))
            stem.with_suffix(".key").write_bytes(secret)
            files[profile, kind] = f"{stem}.der {stem}.key"
    return files


@pytest.fixture(scope="module")
def strict_terminal():
    with terminal_with("hba", None, strict=True) as kt:
        yield kt


@pytest.fixture
def kt(strict_terminal, java):
    yield strict_terminal
    java("disconnect")
    strict_terminal(ops.DeletePairing("all"))


@pytest.fixture
def connect(kt, java):
    def connect(suite, curves="brainpoolP256r1", identity=""):
        return java("connect {}:{} {} {} {}".format(*kt.address, suite, curves, identity))

    return connect


def test_discovery(kt, java):
    status, address = kt(ops.DescribeTerminal()), "{}:{}".format(*kt.address)
    assert java(f"discover {address}").split() == [
        address,
        status.mac.replace(":", ""),
        status.name,
    ]


@pytest.mark.spec("gemSpec_KT 3.11")
@pytest.mark.parametrize(("suite", "curve"), list(product(SUITES, CURVES)))
def test_each_state_with_each_suite_and_curve(kt, java, connect, identities, suite, curve):
    kind = SUITES[suite]
    # RFC 8422 5.1: the client has to name the curve of the terminal's certificate too.
    curves = ",".join(dict.fromkeys([curve, "brainpoolP256r1"] if kind == "ecc" else [curve]))

    def begin(identity):
        assert connect(suite, curves, identity) == f"{curve} {TYPES[kind]}"
        assert (java("open"), java("version")) == ("ok", "1.0.0")

    begin("")
    assert [java(step) for step in ("pair", "reset 1", SELECT_MF)] == ["6901", "6900", "6900"]

    begin(identities["gsmc-k", kind])
    assert [java(step) for step in ("validate", "reset 1", SELECT_MF)] == ["6900"] * 3
    assert (java("pair"), java("close")) == ("ok", "ok")

    begin(identities["gsmc-k", kind])
    assert (java("validate"), java("reset 1")[:2], java(SELECT_MF)) == ("ok", "3B", "9000")
    shown = {each.kind: each.pem for each in kt(ops.DescribeTerminal()).certificates}[kind]
    der = x509.load_pem_x509_certificate(shown.encode()).public_bytes(Encoding.DER)
    assert java("certificate") == der.hex().upper()


@pytest.mark.spec("gemSpec_KT 3.10.2")
@pytest.mark.parametrize("suite", ["C02B", "C02F"])
def test_a_certificate_of_another_policy_is_invalid(java, connect, identities, suite):
    assert connect(suite, identity=identities["gsmc-kt", SUITES[suite]]).endswith("_sign")
    assert (java("open"), java("pair"), java(SELECT_MF)) == ("ok", "6901", "6900")


def test_a_certificate_without_its_key_ends_the_handshake(connect, identities):
    certificate, key = (
        identities["gsmc-k", "ecc"].split()[0],
        identities["gsmc-kt", "ecc"].split()[1],
    )
    assert connect("C02B", identity=f"{certificate} {key}").startswith("error")


@pytest.mark.parametrize(
    ("suite", "curves"),
    [
        pytest.param("C02F", "x25519", id="X25519"),
        pytest.param("C02F", "secp521r1", id="P-521"),
        pytest.param("C027", "secp256r1", id="CBC"),
        pytest.param("CCA8", "secp256r1", id="ChaCha20"),
        pytest.param("009C", "secp256r1", id="RSA key transport"),
    ],
)
def test_other_suites_and_curves_are_refused(connect, suite, curves):
    assert "handshake_failure" in connect(suite, curves)


@pytest.mark.spec("gemSpec_KT 2.5.2.4")
def test_a_second_konnektor_joins_a_pairing(java, connect, identities):
    connect("C02B", identity=identities["gsmc-k", "ecc"])
    assert (java("open"), java("pair")) == ("ok", "ok")
    connect("C030", identity=identities["gsmc-k", "rsa"])
    steps = "open", "validate", "add", "validate"
    assert [java(step) for step in steps] == ["ok", "6900", "ok", "ok"]


@pytest.mark.parametrize(("suite", "file", "key"), [("C02C", "C506", "86"), ("C030", "C500", "82")])
def test_from_pairing_to_a_signature(kt, java, connect, identities, suite, file, key):
    connect(suite, identity=identities["gsmc-k", SUITES[suite]])
    assert [java(step) for step in ("open", "pair", "validate")] == ["ok"] * 3
    assert java("reset 1") == "3BD097FF81B1FE451FC7EB"
    sign = f"sign 1 {DF_ESIGN} {file} {key}"
    assert java(sign) == "6982"
    for user, reply in (("cancel", "6401"), ("654321", "63C2"), ("123456", "ok")):
        kt(ops.Pinpad(user=user, slot=0))
        assert java("verify 1 01") == reply
    assert java(sign) == "ok"

    kt(ops.Insert(card="egk", slot=1))
    kt(ops.Remove(slot=1))
    assert java("events") == "84020002 85020002"

    assert [java(step) for step in ("close", "open", SELECT_MF)] == ["ok", "ok", "64A2"]
    assert (java("validate"), java("reset 1")[:2], java(sign)) == ("ok", "3B", "6982")
