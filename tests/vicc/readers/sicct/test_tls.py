"""The terminal's TLS as `openssl s_client` meets it (gemSpec_KT 2.4.4, 3.10, 3.11)."""

import re
import socket
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from OpenSSL import SSL

from tests.support.bench import wait_for
from tests.support.sicct import INIT, PATIENCE, create, terminal_with, validate
from tests.support.tools import openssl
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.readers.sicct import tls
from vicc.readers.sicct.certificates import InvalidClient, recognise

SUITES = {
    "ECDHE-ECDSA-AES128-GCM-SHA256": "ecc",
    "ECDHE-ECDSA-AES256-GCM-SHA384": "ecc",
    "ECDHE-RSA-AES128-GCM-SHA256": "rsa",
    "ECDHE-RSA-AES256-GCM-SHA384": "rsa",
}
CURVES = ["prime256v1", "secp384r1", "brainpoolP256r1", "brainpoolP384r1"]
ECC, RSA = list(SUITES)[::2]
ALL_CURVES = ("-curves", ":".join(CURVES))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tls")


@pytest.fixture(scope="module")
def terminal(folder):
    with terminal_with("hba") as terminal:
        for kind in ("ecc", "rsa"):
            identity = terminal(ops.KonnektorIdentity(kind))
            (folder / kind).write_text(identity.certificate + identity.key)
        own = terminal(ops.DescribeTerminal()).certificates
        (folder / "ca").write_text("".join(each.chain for each in own))
        yield terminal


def s_client(terminal, *options):
    address = "{}:{}".format(*terminal.address)
    command = ["openssl", "s_client", "-connect", address, *map(str, options)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)


def report(terminal, *options):
    with s_client(terminal, *options) as client:
        return b"".join(client.communicate(b"", PATIENCE)).decode(errors="replace")


def converse(terminal, options, *commands):
    """The answers, and what s_client says of the handshake."""
    answers = []
    with s_client(terminal, "-brief", "-nocommands", *options) as client:
        for slot, apdu in commands:
            body = bytes.fromhex(apdu)
            client.stdin.write(bytes.fromhex(f"6B {slot:04X} 0001 00 {len(body):08X}") + body)
            client.stdin.flush()
            header = b"\x50"
            while header[:1] == b"\x50":
                header = client.stdout.read(10)
                answer = client.stdout.read(int.from_bytes(header[6:]))
            answers.append(answer)
        return answers, client.communicate(b"", PATIENCE)[1].decode()


def state(terminal, *options):
    """By what the client is allowed (A_22456)."""
    commands = (0, INIT), (0, validate()), (0, "80120100"), (1, "00A4040C")
    answers, said = converse(terminal, options, *commands)
    states = {
        "9000 6901 6900 6900": "invalid",
        "9000 6900 6900 6900": "unpaired",
        "9000 9000 9001 9000": "paired",
    }
    return states.get(" ".join(answer[-2:].hex() for answer in answers), said)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("suite", SUITES)
def test_each_suite_on_each_curve(terminal, folder, suite, curve):
    """A client has to accept the curve of the certificate too."""
    curves = dict.fromkeys([curve, *["brainpoolP256r1"] * (SUITES[suite] == "ecc")])
    options = "-tls1_2", "-cipher", suite, "-curves", ":".join(curves), "-CAfile", folder / "ca"
    said = report(terminal, *options, "-verify_return_error", "-purpose", "sslserver")
    assert f"Cipher is {suite}" in said
    assert re.search(r"Protocol *: TLSv1\.2", said)
    assert re.search(f"Temp Key: ECDH, {curve},", said)
    assert "Verify return code: 0 (ok)" in said
    only = {"ecc": "ECDSA sign", "rsa": "RSA sign"}[SUITES[suite]]
    assert f"Client Certificate Types: {only}\n" in said  # A_22454


@pytest.mark.parametrize("suite", SUITES)
def test_each_state_and_the_pairings_signature(terminal, folder, suite, tmp_path):
    kind, secret = SUITES[suite], bytes(range(16))
    terminal(ops.DeletePairing("all"))
    anonymous = "-cipher", suite, *ALL_CURVES
    known = *anonymous, "-cert", folder / kind
    assert state(terminal, *anonymous) == "invalid"
    assert state(terminal, *known) == "unpaired"
    (_, signed), _ = converse(terminal, known, (0, INIT), (0, create()))
    assert state(terminal, *known) == "paired"

    shown = report(terminal, *anonymous).encode()
    (tmp_path / "key").write_text(openssl("x509", "-pubkey", "-noout", stdin=shown))
    signature, how = signed[:-2], ()
    if kind == "ecc":
        numbers = (int.from_bytes(half) for half in (signature[:32], signature[32:]))
        signature = encode_dss_signature(*numbers)
    else:
        how = "-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:32"
    (tmp_path / "signature").write_bytes(signature)
    check = "-verify", tmp_path / "key", "-signature", tmp_path / "signature", *how
    assert "Verified OK" in openssl("dgst", "-sha256", *check, stdin=secret)


@pytest.mark.parametrize(
    ("options", "alert"),
    [
        (("-tls1_3",), "protocol version"),
        (("-tls1_1", "-cipher", "ALL:@SECLEVEL=0"), "protocol version"),
        (("-cipher", "ECDHE-RSA-AES128-SHA256:ECDHE-RSA-CHACHA20-POLY1305"), "handshake failure"),
        (("-cipher", "AES128-GCM-SHA256:DHE-RSA-AES128-GCM-SHA256"), "handshake failure"),
        (("-curves", "X25519:secp521r1"), "handshake failure"),
        (("-cipher", ECC, "-curves", "prime256v1"), "handshake failure"),
        (("-tls1_2", "-cipher", "ALL:@SECLEVEL=0", "-sigalgs", "RSA+SHA1"), "handshake failure"),
    ],
)
def test_what_is_forbidden(terminal, options, alert):
    assert f"alert {alert}" in report(terminal, *options)


def test_ecc_is_preferred_where_the_client_can_use_it(terminal):
    both = "-cipher", f"{RSA}:{ECC}"
    assert f"Cipher is {ECC}" in report(terminal, *both, *ALL_CURVES)
    assert f"Cipher is {RSA}" in report(terminal, *both, "-curves", "prime256v1")


@pytest.mark.spec("GS-A_5524")
def test_no_renegotiation(terminal):
    with s_client(terminal) as client:
        client.stdin.write(b"R\n")
        client.stdin.flush()
        assert b"no renegotiation" in client.stderr.read()


def test_a_hello_in_pieces(terminal):
    client = SSL.Connection(tls.context(None))
    client.set_connect_state()
    with pytest.raises(SSL.WantReadError):
        client.do_handshake()
    hello = client.bio_read(4096)
    wait_for(lambda: terminal.daemon.terminal.server._socket is None)
    with socket.create_connection(terminal.address, PATIENCE) as connection:
        connection.sendall(hello[:20])
        wait_for(lambda: terminal.daemon.terminal.server._socket)
        connection.sendall(hello[20:])
        answer = connection.recv(4096)
    assert answer[44 + answer[43] :][:2] == b"\xc0\x2b"


@pytest.mark.spec("A_22455")
def test_a_key_of_the_other_type_makes_an_invalid_client(terminal):
    """OpenSSL sends no such certificate, as the request does not ask for it."""
    identity = terminal(ops.KonnektorIdentity("rsa"))
    der = x509.load_pem_x509_certificate(identity.certificate.encode()).public_bytes(Encoding.DER)
    with pytest.raises(InvalidClient, match="not of the cipher suite's type"):
        recognise(der, [], is_ecc=True)


def issue(folder, *, policy="1.2.276.0.76.4.113", purpose="1.3.6.1.5.5.7.3.2", days=1, signs=True):
    """Writes a CA of its own, and a client's certificate with its key."""

    def certificate(name, key, last_day, *extensions):
        now, names = datetime.now(UTC), [x509.Name.from_rfc4514_string(n) for n in ("CN=CA", name)]
        builder = x509.CertificateBuilder(
            *names, key.public_key(), 1, now - timedelta(9), now + timedelta(last_day)
        )
        for extension in extensions:
            builder = builder.add_extension(extension, False)
        return builder.sign(ca_key, hashes.SHA256()).public_bytes(Encoding.PEM)

    ca_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    (folder / "ca").write_bytes(certificate("CN=CA", ca_key, 9, x509.BasicConstraints(True, 0)))
    extensions = [
        x509.KeyUsage(signs, not signs, *[False] * 7),
        x509.CertificatePolicies([x509.PolicyInformation(x509.ObjectIdentifier(policy), None)]),
        *([x509.ExtendedKeyUsage([x509.ObjectIdentifier(purpose)])] if purpose else []),
    ]
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (folder / "client").write_bytes(certificate("CN=K", key, days, *extensions) + secret)
    return "-cipher", ECC, *ALL_CURVES, "-cert", folder / "client"


def test_a_ca_counts_once_it_is_named(terminal, tmp_path):
    options = issue(tmp_path)
    assert state(terminal, *options, "-cert_chain", tmp_path / "ca") == "invalid"  # A_22888
    with pytest.raises(ViccError, match="no CA's certificate"):
        terminal(ops.TrustKonnektors(str(tmp_path / "client")))
    terminal(ops.TrustKonnektors(str(tmp_path / "ca")))
    assert state(terminal, *options) == "unpaired"


@pytest.mark.parametrize(
    "flaw",
    [
        {"policy": "1.2.276.0.76.4.79"},
        {"purpose": "1.3.6.1.5.5.7.3.1"},
        {"purpose": None},
        {"days": -1},
        {"signs": False},
    ],
    ids=str,
)
def test_a_trusted_cas_other_certificates_are_invalid(terminal, tmp_path, flaw):
    options = issue(tmp_path, **flaw)
    terminal(ops.TrustKonnektors(str(tmp_path / "ca")))
    assert state(terminal, *options) == "invalid"
