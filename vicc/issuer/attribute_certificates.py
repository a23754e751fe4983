"""Attribute certificates of version 1, which add to a QES certificate (HPC Part 2, B.7)."""

from contextlib import suppress

from cryptography import x509
from cryptography.x509.oid import ExtensionOID
from pyasn1.codec.der import encoder
from pyasn1.type import univ

from cos import tlv
from cos.crypto.keys import RsaPrivateKey
from vicc.common import der
from vicc.common.der import BIT_STRING, OCTET_STRING, SEQUENCE, SET, integer, sequence
from vicc.common.errors import ViccError
from vicc.issuer.certificate_profiles import QC_STATEMENTS
from vicc.issuer.certificates import SHA256_WITH_RSA, Authority
from vicc.issuer.origin import Origin

MAX_ITEM_LENGTH = 128  # B.2.9.12

_BASE_CERTIFICATE_ID, _DIRECTORY_NAME = 0xA0, 0xA4
_AS_IN_THE_BASE = (
    ExtensionOID.CERTIFICATE_POLICIES,
    ExtensionOID.CRL_DISTRIBUTION_POINTS,
    ExtensionOID.AUTHORITY_INFORMATION_ACCESS,
    QC_STATEMENTS,
)


def issue(base: x509.Certificate, admission: str, issuer: Authority, serial: int) -> bytes:
    """States one more admission, with the validity and the admission authority of `base`."""
    if len(admission) > MAX_ITEM_LENGTH:
        raise ViccError(
            f"{admission!r} is too long for a certificate. Keep to {MAX_ITEM_LENGTH} characters."
        )
    admitted = _extensions(base).get(ExtensionOID.ADMISSIONS)
    attribute = x509.Admissions(
        admitted.authority if isinstance(admitted, x509.Admissions) else None,
        [x509.Admission(None, None, [x509.ProfessionInfo(None, [admission], None, None, None)])],
    )
    return _certify(base, sequence(_typed(attribute, SET)), issuer, serial)


def reissue(
    certificate: bytes,
    old_base: x509.Certificate,
    new_base: x509.Certificate,
    issuer: Authority,
    origin: Origin,
) -> bytes | None:
    """The same attributes for `new_base`, or `None` if `certificate` is not one of `old_base`."""
    with suppress(ValueError):
        content, _, _ = tlv.expect(tlv.read(certificate)[0].value, SEQUENCE, SEQUENCE, BIT_STRING)
        match tlv.parse(content):
            case [base, _, _, number, _, attributes, *_] if bytes(base) == _reference(old_base):
                name = f"attributes/{int.from_bytes(number.value)}/{new_base.serial_number}"
                return _certify(new_base, bytes(attributes), issuer, origin.serial(name))
    return None


def _certify(base: x509.Certificate, attributes: bytes, issuer: Authority, serial: int) -> bytes:
    assert isinstance(issuer.key, RsaPrivateKey)
    inherited = _extensions(base)
    extensions = [
        issuer.key_identifier,
        *(inherited[oid] for oid in _AS_IN_THE_BASE if oid in inherited),
    ]
    content = sequence(
        _reference(base),
        _names(issuer.certificate.subject),
        SHA256_WITH_RSA,
        integer(serial),
        sequence(der.time(base.not_valid_before_utc), der.time(base.not_valid_after_utc)),
        attributes,
        sequence(*(_typed(extension, OCTET_STRING) for extension in extensions)),
    )
    return sequence(content, issuer.signature(content))


def _extensions(base: x509.Certificate) -> dict[x509.ObjectIdentifier, x509.ExtensionType]:
    return {extension.oid: extension.value for extension in base.extensions}


def _reference(base: x509.Certificate) -> bytes:
    issuer_serial = sequence(_names(base.issuer), integer(base.serial_number))
    return tlv.encode(_BASE_CERTIFICATE_ID, issuer_serial)


def _names(name: x509.Name) -> bytes:
    return sequence(tlv.encode(_DIRECTORY_NAME, name.public_bytes()))


def _typed(value: x509.ExtensionType, wrapper: int) -> bytes:
    """An attribute or an extension, which differ in what wraps the value."""
    oid = encoder.encode(univ.ObjectIdentifier(value.oid.dotted_string))
    return sequence(oid, tlv.encode(wrapper, value.public_bytes()))
