"""Reads the CAs that a user adds to the lists."""

import warnings
from contextlib import suppress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from vicc.common.certificates import UNREADABLE, is_authority
from vicc.common.errors import ViccError
from vicc.issuer import credentials


def read(file: Path) -> list[bytes]:
    """Those in a file, in DER. Other certificates, as at the end of a chain, are left out."""
    found = credentials.read(file, lambda _: ()).certificates
    encoded = [certificate.public_bytes(Encoding.DER) for certificate in found]
    if cas := [der for der in encoded if load(der)]:
        return cas
    raise ViccError(
        f"{file} holds no usable certificate of a CA. Name a PEM, DER or PKCS #7 file that does."
    )


def load(der: bytes) -> x509.Certificate | None:
    """`None` unless it is a CA's certificate, all of which can be understood."""
    # The warnings are about departures from RFC 5280.
    with suppress(*UNREADABLE), warnings.catch_warnings(action="ignore"):
        certificate = x509.load_der_x509_certificate(der)
        certificate.public_key()
        certificate.subject.rfc4514_string()
        return certificate if is_authority(certificate) else None
    return None
