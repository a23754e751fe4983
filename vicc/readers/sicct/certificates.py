"""Whether a certificate is a Konnektor's (gemSpec_KT 3.10.2), or a terminal's (TUC_KON_050)."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509.oid import ExtendedKeyUsageOID

from vicc.common.certificates import UNREADABLE, is_issued_by
from vicc.readers.sicct.protocol.memory import Konnektor


class Profile(NamedTuple):
    name: str
    policy: str
    purpose: x509.ObjectIdentifier
    purpose_name: str


SAK_AUT = Profile("C.SAK.AUT", "1.2.276.0.76.4.113", ExtendedKeyUsageOID.CLIENT_AUTH, "clientAuth")
SMKT_AUT = Profile("C.SMKT.AUT", "1.2.276.0.76.4.82", ExtendedKeyUsageOID.SERVER_AUTH, "serverAuth")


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
        if flaw := flaw_of(certificate, SAK_AUT):
            raise InvalidClient(f"its certificate {flaw}")
        info = key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        return Konnektor(info, certificate.subject.rfc4514_string())
    except UNREADABLE:
        raise InvalidClient("its certificate cannot be read") from None


def flaw_of(certificate: x509.Certificate, profile: Profile) -> str:
    """In words that follow "the certificate", or else nothing. Its issuer is not looked at."""
    if not certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc:
        return "is not valid today"
    extension = certificate.extensions.get_extension_for_class
    try:
        policies = extension(x509.CertificatePolicies).value
        if all(each.policy_identifier.dotted_string != profile.policy for each in policies):
            return f"is no {profile.name}, of policy {profile.policy}"
        has_purpose = profile.purpose in extension(x509.ExtendedKeyUsage).value
        if not has_purpose or not extension(x509.KeyUsage).value.digital_signature:
            return f"is not for digitalSignature and {profile.purpose_name}"
    except x509.ExtensionNotFound as error:
        return f"lacks extension {error.oid.dotted_string}"
    return ""
