"""Builds X.509 certificates from the tables in `certificate_profiles`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import ObjectIdentifier
from cryptography.x509.oid import AuthorityInformationAccessOID, NameOID

from cos import tlv
from cos.crypto.keys import PrivateKey, PublicKey, RsaPrivateKey, RsaPublicKey
from vicc.common import der
from vicc.issuer import personal_data, professions, templates
from vicc.issuer.certificate_profiles import (
    HBA_POLICY,
    TI_POLICY,
    Attribute,
    AuthorityProfile,
    CertificateProfile,
    Subject,
    gematik_oid,
)
from vicc.issuer.order import Validity, WishError

# A name that cannot resolve (RFC 2606), since the profiles demand a responder and we run none.
OCSP_URL = "http://ocsp.hba-vicc.invalid/"

SHA256_WITH_RSA = bytes.fromhex("300D 0609 2A864886F70D01010B 0500")
ECDSA_WITH_SHA256 = bytes.fromhex("300A 0608 2A8648CE3D040302")

_TI_POLICY_URL = "http://www.gematik.de/go/policies"
_PHYSICIAN_POLICY = ObjectIdentifier("1.3.6.1.4.1.42675.1.1")  # gemSpec_PKI 12.1
_MAX_LENGTHS = {  # Tab_PKI_229; the other attributes may have 64 characters.
    NameOID.LOCALITY_NAME: 128,
    NameOID.STATE_OR_PROVINCE_NAME: 128,
    NameOID.STREET_ADDRESS: 128,
    NameOID.POSTAL_CODE: 40,
}
_KEY_USAGES = (
    *("digital_signature", "content_commitment", "key_encipherment", "data_encipherment"),
    *("key_agreement", "key_cert_sign", "crl_sign", "encipher_only", "decipher_only"),
)


class Authority(NamedTuple):
    key: PrivateKey
    certificate: x509.Certificate

    @property
    def key_identifier(self) -> x509.AuthorityKeyIdentifier:
        """The extension for what this CA signs."""
        return x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key.native)

    def signature(self, content: bytes) -> bytes:
        """The algorithm and the BIT STRING that follow what is signed (RFC 5280 4.1.1)."""
        if isinstance(self.key, RsaPrivateKey):
            algorithm = SHA256_WITH_RSA
            value = self.key.native.sign(content, padding.PKCS1v15(), hashes.SHA256())
        else:
            algorithm = ECDSA_WITH_SHA256
            value = self.key.native.sign(content, ec.ECDSA(hashes.SHA256()))
        return algorithm + tlv.encode(der.BIT_STRING, b"\x00", value)


def authority_certificate(
    profile: AuthorityProfile,
    key: PrivateKey,
    root: Authority | None,
    operator: str,
    validity: Validity,
    serial: int,
) -> x509.Certificate:
    """A CA's certificate (Tab_PKI_212, 215), or without `root` a root's own (Tab_PKI_211)."""
    number = 1 if isinstance(key, RsaPrivateKey) else 2
    subject = _name(
        (
            Attribute(NameOID.COUNTRY_NAME, "DE"),
            Attribute(NameOID.ORGANIZATION_NAME, operator, "NOT-VALID"),
            Attribute(
                NameOID.ORGANIZATIONAL_UNIT_NAME, f"{profile.unit} der Telematikinfrastruktur"
            ),
            Attribute(NameOID.COMMON_NAME, f"VICC.{profile.usage}{number}", "TEST-ONLY"),
        ),
        {},
    )
    extensions = [
        x509.BasicConstraints(ca=True, path_length=0 if root else None),
        _key_usage(("key_cert_sign", "crl_sign")),
        _policies(profile.policies, of_ca=True),
        responder_at(OCSP_URL),
        *profile.extensions,
    ]
    draft = _draft(subject, key.public_key, validity, extensions, serial)
    if root is None:
        return _signed(draft.issuer_name(subject), key)
    return _sign(draft, root)


def holder_certificate(
    profile: CertificateProfile,
    key: PublicKey,
    issuer: Authority,
    fields: Mapping[str, str],
    validity: Validity,
    serial: int,
) -> x509.Certificate:
    """An end-entity certificate for the holder whom `fields` describe."""
    subject = _name(profile.subject, fields)
    if not subject.get_attributes_for_oid(NameOID.COMMON_NAME):
        raise WishError(
            "name", "A certificate needs the holder's name. Give one that is not empty."
        )
    extensions = _holder_extensions(profile, key, fields)
    return _sign(_draft(subject, key, validity, extensions, serial), issuer)


def _holder_extensions(
    profile: CertificateProfile, key: PublicKey, fields: Mapping[str, str]
) -> Iterator[x509.ExtensionType]:
    yield x509.BasicConstraints(ca=False, path_length=None)
    yield _key_usage(profile.usage.rsa if isinstance(key, RsaPublicKey) else profile.usage.ecc)
    if profile.purposes:
        yield x509.ExtendedKeyUsage(profile.purposes)
    is_physician = fields.get("profession") == "physician" and HBA_POLICY in profile.policies
    yield _policies(profile.policies + (_PHYSICIAN_POLICY,) * is_physician)
    if profile.has_ocsp:
        yield responder_at(_checked(fields, "ocsp-url", "[!-~]+", "an ASCII URL") or OCSP_URL)
    if names := list(_alternative_names(profile, fields)):
        yield x509.SubjectAlternativeName(names)
    if profile.role:
        yield _admission(*profile.role, {})
    elif fields.get("profession"):
        profession = professions.find(fields["profession"])
        title = fields.get("profession-title", profession.title)
        if title == profession.title:
            title = profile.titles.get(profession.name, title)
        yield _admission(title, profession.arc, fields)
    yield from profile.extensions
    if profile.has_personal_data:
        yield from personal_data.extensions(fields)


def _alternative_names(
    profile: CertificateProfile, fields: Mapping[str, str]
) -> Iterator[x509.GeneralName]:
    """Tab_PKI_228."""
    address = _checked(fields, "email", "[!-?A-~]+@[!-?A-~]+", "an ASCII e-mail address")
    if profile.has_email and address:
        yield x509.RFC822Name(address)
    if profile.host_name:
        yield x509.DNSName(profile.host_name)
    for attribute in profile.subject if profile.has_long_names else ():
        if isinstance(attribute, Attribute):
            text = _text(attribute, fields)
            if not _value(attribute, fields).startswith(text):
                yield x509.OtherName(attribute.oid, tlv.encode(der.UTF8_STRING, text.encode()))


def _admission(title: str, arc: int, fields: Mapping[str, str]) -> x509.Admissions:
    """Tab_PKI_226."""
    telematik_id = _checked(
        fields,
        "telematik-id",
        r"[A-Za-z0-9 '()+,./:=?-]{1,128}",
        "at most 128 letters, digits and ' ( ) + , - . / : = ?, without umlauts",
    )
    authority = None
    if fields.get("chamber"):
        chamber = Attribute(NameOID.ORGANIZATION_NAME, "{chamber}")
        authority = x509.DirectoryName(
            _name((Attribute(NameOID.COUNTRY_NAME, "DE"), chamber), fields)
        )
    info = x509.ProfessionInfo(None, [title], [gematik_oid(arc)], telematik_id, None)
    return x509.Admissions(authority, [x509.Admission(None, None, [info])])


def _checked(fields: Mapping[str, str], field: str, pattern: str, expected: str) -> str | None:
    value = fields.get(field)
    if value and not re.fullmatch(pattern, value):
        raise WishError(
            field, f"The {field} {value!r} does not fit a certificate. Give {expected}."
        )
    return value or None


def _name(subject: Subject, fields: Mapping[str, str]) -> x509.Name:
    levels = (
        [
            x509.NameAttribute(attribute.oid, value)
            for attribute in ((level,) if isinstance(level, Attribute) else level)
            if (value := _value(attribute, fields))
        ]
        for level in subject
    )
    return x509.Name([x509.RelativeDistinguishedName(level) for level in levels if level])


def _text(attribute: Attribute, fields: Mapping[str, str]) -> str:
    text = templates.expand(attribute.template, lambda field: fields.get(field, ""))
    return re.sub(" +", " ", text).strip()


def _value(attribute: Attribute, fields: Mapping[str, str]) -> str:
    value = _text(attribute, fields)
    limit = _MAX_LENGTHS.get(attribute.oid, 64)
    if value and attribute.mark:
        # The mark has to stay, so a long name gives way; a common name says so (5.2.1.3).
        # It is counted in octets, as some parsers do.
        room = limit - len(attribute.mark) - 1
        if len(value.encode()) > room:
            sign = ":PN" if attribute.oid == NameOID.COMMON_NAME else ""
            value = value.encode()[: room - len(sign)].decode(errors="ignore").rstrip() + sign
        return f"{value} {attribute.mark}"
    if len(value) > limit:
        field = templates.first_field(attribute.template)
        raise WishError(
            field, f"{value!r} is too long for a certificate. Keep to {limit} characters."
        )
    return value


def _key_usage(usages: tuple[str, ...]) -> x509.KeyUsage:
    return x509.KeyUsage(**{usage: usage in usages for usage in _KEY_USAGES})


def _policies(oids: Iterable[ObjectIdentifier], *, of_ca: bool = False) -> x509.CertificatePolicies:
    """Only a CA has to say where the TI's policy is published (Tab_PKI_211, 212)."""
    return x509.CertificatePolicies(
        x509.PolicyInformation(oid, [_TI_POLICY_URL] if of_ca and oid == TI_POLICY else None)
        for oid in oids
    )


def responder_at(url: str) -> x509.AuthorityInformationAccess:
    location = x509.UniformResourceIdentifier(url)
    return x509.AuthorityInformationAccess(
        [x509.AccessDescription(AuthorityInformationAccessOID.OCSP, location)]
    )


def _draft(
    subject: x509.Name,
    key: PublicKey,
    validity: Validity,
    extensions: Iterable[x509.ExtensionType],
    serial: int,
) -> x509.CertificateBuilder:
    draft = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.native)
        .serial_number(serial)
        .not_valid_before(validity.begin)
        .not_valid_after(validity.end)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.native), critical=False)
    )
    for extension in extensions:
        critical = isinstance(extension, x509.BasicConstraints | x509.KeyUsage)
        draft = draft.add_extension(extension, critical)
    return draft


def reissued(
    old: x509.Certificate,
    issuer: Authority,
    serial: int,
    *new: x509.ExtensionType,
    validity: Validity | None = None,
) -> x509.Certificate:
    """`old` as `issuer` signs it now. Each of `new` takes the place of its like, or is added."""
    from pyasn1.codec.der.decoder import decode  # Takes 10 ms, and few starts need it.

    days = old.not_valid_before_utc, old.not_valid_after_utc
    begin, end = (validity.begin, validity.end) if validity else days
    name = issuer.certificate.subject
    draft = x509.CertificateBuilder(name, old.subject, old.public_key(), serial, begin, end)
    extensions: dict[ObjectIdentifier, tuple[x509.ExtensionType, bool]] = {}
    for encoded, critical, octets in der.extensions(old.public_bytes(Encoding.DER)):
        oid = ObjectIdentifier(str(decode(tlv.encode(der.OID, encoded))[0]))
        extensions[oid] = x509.UnrecognizedExtension(oid, octets), critical
    if x509.AuthorityKeyIdentifier.oid in extensions:
        new += (issuer.key_identifier,)
    for value, critical in (extensions | {each.oid: (each, False) for each in new}).values():
        draft = draft.add_extension(value, critical)
    return _signed(draft, issuer.key)


def _sign(draft: x509.CertificateBuilder, issuer: Authority) -> x509.Certificate:
    draft = draft.issuer_name(issuer.certificate.subject)
    return _signed(draft.add_extension(issuer.key_identifier, critical=False), issuer.key)


def _signed(draft: x509.CertificateBuilder, key: PrivateKey) -> x509.Certificate:
    """With RFC 6979, where OpenSSL has it, a seed gives a CA's certificate to the octet."""
    if not isinstance(key, RsaPrivateKey):
        with suppress(UnsupportedAlgorithm):
            return draft.sign(key.native, hashes.SHA256(), ecdsa_deterministic=True)
    return draft.sign(key.native, hashes.SHA256())
