"""Whether a client's certificate is a Konnektor's (gemSpec_KT 3.10.2)."""

from collections.abc import Iterable
from datetime import UTC, datetime

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509.oid import ExtendedKeyUsageOID

from vicc.common.issuance import is_issued_by
from vicc.readers.sicct.protocol.memory import Konnektor

_SAK_AUT = x509.ObjectIdentifier("1.2.276.0.76.4.113")
_UNREADABLE = (
    ValueError,
    UnsupportedAlgorithm,
    x509.DuplicateExtension,
    x509.InvalidVersion,
    x509.UnsupportedGeneralNameType,
)


class InvalidClient(Exception):
    """Says why, in words that follow "an invalid client, as"."""


def recognise(der: bytes, authorities: Iterable[x509.Certificate], *, is_ecc: bool) -> Konnektor:
    """CAs that the client has sent count for nothing (A_22888), and revocation is not checked."""
    if not der:
        raise InvalidClient("it has shown no certificate")
    try:
        certificate = x509.load_der_x509_certificate(der)
        key = certificate.public_key()
        if not isinstance(key, ec.EllipticCurvePublicKey if is_ecc else rsa.RSAPublicKey):
            raise InvalidClient("its key is not of the cipher suite's type")  # A_22455
        if not any(is_issued_by(certificate, authority) for authority in authorities):
            raise InvalidClient("its CA is unknown; name that with --konnektor-ca")
        _check_profile(certificate)
        info = key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        return Konnektor(info, certificate.subject.rfc4514_string())
    except x509.ExtensionNotFound as error:
        raise InvalidClient(f"its certificate lacks extension {error.oid.dotted_string}") from None
    except _UNREADABLE:
        raise InvalidClient("its certificate cannot be read") from None


def _check_profile(certificate: x509.Certificate) -> None:
    if not certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc:
        raise InvalidClient("its certificate is not valid today")
    extension = certificate.extensions.get_extension_for_class
    if all(p.policy_identifier != _SAK_AUT for p in extension(x509.CertificatePolicies).value):
        raise InvalidClient(f"its certificate is no C.SAK.AUT, of policy {_SAK_AUT.dotted_string}")
    is_for_clients = ExtendedKeyUsageOID.CLIENT_AUTH in extension(x509.ExtendedKeyUsage).value
    if not is_for_clients or not extension(x509.KeyUsage).value.digital_signature:
        raise InvalidClient("its certificate is not for digitalSignature and clientAuth")
