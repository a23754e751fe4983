"""Questions to an X.509 certificate that anybody may have made."""

import warnings
from contextlib import suppress

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm

from cos import tlv

UNREADABLE = (
    *(ValueError, TypeError, KeyError, UnsupportedAlgorithm),
    *(x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType),
)
"""What `cryptography` raises on loading one, or only later, on reading a part of it."""


def in_file(body: bytes) -> x509.Certificate | None:
    """The one that a card's file begins with. Most files hold something else."""
    # The warnings are about others' departures from RFC 5280.
    with suppress(ValueError, x509.InvalidVersion), warnings.catch_warnings(action="ignore"):
        return x509.load_der_x509_certificate(body[: tlv.read(body)[1]])
    return None


def is_issued_by(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    with suppress(InvalidSignature, *UNREADABLE):
        certificate.verify_directly_issued_by(authority)
        return True
    return False


def is_authority(certificate: x509.Certificate, *, in_doubt: bool = False) -> bool:
    """By its basicConstraints, if it has any that can be read."""
    with suppress(x509.ExtensionNotFound, *UNREADABLE):
        return certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    return in_doubt


def common_name(certificate: x509.Certificate) -> str:
    """Or else its whole subject."""
    with warnings.catch_warnings(action="ignore"):  # about departures from RFC 5280
        names = certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
        return str(names[0].value) if names else certificate.subject.rfc4514_string()
