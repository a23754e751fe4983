"""OpenSSL judges the certificates, and authenticates a TLS client with the card."""

import re

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.bench import wait_for
from tests.support.opensc import MODULE, Token


@pytest.fixture(scope="module")
def hba(serve_for_module):
    return serve_for_module("hba")


@pytest.fixture
def chain(hba, tmp_path):
    hba.vicc("export", "hba", "-o", tmp_path)
    return tmp_path / "ca-chain.pem"


def save_certificate(shell, folder, label, key_id):
    path = folder / f"{key_id}.pem"
    path.write_bytes(Token(shell, folder, label).certificate(key_id).public_bytes(Encoding.PEM))
    return path


def test_each_certificate_on_the_token_verifies(hba, chain, tmp_path):
    ids = {"HBA (PIN.CH)": ("02", "03", "05", "06"), "HBA (PIN.QES)": ("14", "16")}
    files = [save_certificate(hba, tmp_path, label, key) for label in ids for key in ids[label]]
    verdicts = hba.run("openssl", "verify", "-x509_strict", "-CAfile", chain, *files).stdout
    assert verdicts.splitlines() == [f"{file}: OK" for file in files]
    assert hba.run("openssl", "verify", files[0], check=False).returncode != 0


@pytest.mark.parametrize(
    ("key_id", "options"),
    [
        pytest.param("02", ("-tls1_3",), id="RSA"),
        pytest.param("06", ("-tls1_2", "-curves", "brainpoolP256r1:P-256"), id="ECDSA"),
    ],
)
def test_tls_client_authentication(hba, chain, tmp_path, key_id, options):
    server_pem = tmp_path / "server.pem"
    hba.run(
        *("openssl", "req", "-x509", "-nodes", "-subj", "/CN=localhost", "-newkey", "ec"),
        *("-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", server_pem, "-out", server_pem),
    )
    with hba.spawn(
        *("openssl", "s_server", "-accept", "127.0.0.1:0", "-www", "-cert", server_pem),
        *("-Verify", "3", "-verify_return_error", "-CAfile", chain, *options),
    ) as server:
        (address,) = wait_for(lambda: re.findall(r"ACCEPT (\S+)\n", server.stdout))
        page = hba.run(
            *("openssl", "s_client", "-connect", address, "-quiet", *options),
            *("-cert", save_certificate(hba, tmp_path, "HBA (PIN.CH)", key_id)),
            *("-engine", "pkcs11", "-keyform", "engine", "-key"),
            f"pkcs11:token=HBA%20%28PIN.CH%29;id=%{key_id};type=private;pin-value=123456",
            input="GET / HTTP/1.0\r\n\r\n",
            env={"PKCS11_MODULE_PATH": MODULE},
        ).stdout
    assert re.search(r"Client certificate.*Subject:[^\n]*TEST-ONLY", page, re.DOTALL)
    assert "Verify return code: 0 (ok)" in page
