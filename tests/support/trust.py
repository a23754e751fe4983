"""Trust services in this process, and outside programs that ask them."""

import os
import re
from contextlib import contextmanager
from datetime import timedelta
from unittest.mock import patch

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.relying_party import RelyingParty, fetch
from tests.support.tools import openssl
from vicc.common.addresses import Address
from vicc.control import operations as ops
from vicc.control.handlers import carry_out
from vicc.daemon import Daemon, trust


class Services:
    def __init__(self, daemon, url):
        self.daemon, self.url = daemon, url

    def __call__(self, operation):
        return carry_out(self.daemon, operation)

    def open(self, card, *states, **options):
        return self(ops.Open(card=str(card), states=states, **options)).handle

    def certificates(self, handle):
        """In DER, by name."""
        found = self(ops.Export(handle=handle)).exports
        return {e.name: bytes.fromhex(e.hex[0]) for e in found if e.kind == "certificate"}

    def chain(self, handle, name):
        """From the certificate to the root, in DER."""
        found = self(ops.Certificate(handle=handle, name=name, chain=True))
        return list(map(bytes.fromhex, found))

    def get(self, name):
        return fetch(f"{self.url}/{name}")

    def party(self, name="tsl", grace=0):
        anchor = self.get(f"{name}-ca.pem")
        return RelyingParty(anchor, f"{self.url}/{name}.xml", grace=timedelta(days=grace))

    def reset(self):
        self(ops.Clear())
        trust.turn(self.daemon, on=True)


@contextmanager
def services(*, readers=False, port=0):
    with Daemon(backend=None if readers else trust.NoReaders()) as daemon:
        yield Services(daemon, trust.start(daemon, Address(port=port)).url)


def save_chain(folder, chain):
    """The paths of the certificate, of its issuer, and of all its CAs."""
    pems = [x509.load_der_x509_certificate(der).public_bytes(Encoding.PEM) for der in chain]
    paths = [folder / f"{name}.pem" for name in ("certificate", "issuer", "cas")]
    for path, content in zip(
        paths, (pems[0], pems[:2][-1], b"".join(pems[1:] or pems)), strict=True
    ):
        path.write_bytes(content)
    return paths


@patch.dict(os.environ, no_proxy="127.0.0.1")
def openssl_ocsp(folder, chain, *options):
    """What the responder that the certificate names says, once its signature has been verified."""
    certificate, issuer, cas = save_chain(folder, chain)
    url = openssl("x509", "-in", certificate, "-noout", "-ocsp_uri").strip()
    assert url.startswith("http://127.0.0.1:")
    asking = ("-issuer", issuer, *options, "-cert", certificate, "-url", url)
    printed = openssl("ocsp", *asking, "-CAfile", cas, "-no_explicit")
    assert "Response verify OK" in printed and "WARNING" not in printed, printed
    return re.search(r"certificate\.pem: (\w+)", printed)[1]


@patch.dict(os.environ, no_proxy="127.0.0.1")
def openssl_crl(folder, chain):
    """OK, or the complaint, with the CRLs that the certificates name."""
    certificate, _, cas = save_chain(folder, chain)
    for der in chain:
        points = x509.load_der_x509_certificate(der).extensions.get_extension_for_class(
            x509.CRLDistributionPoints
        )
        assert points.value[0].full_name[0].value.startswith("http://127.0.0.1:")
    checks = "-x509_strict", "-crl_check_all", "-crl_download"
    printed = openssl("verify", *checks, "-CAfile", cas, certificate, check=False)
    return re.search(r"(?:lookup|certificate\.pem): (.*)", printed)[1]
