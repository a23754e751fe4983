"""The X.509 certificate profiles and CAs of gemSpec_PKI 5 and of HPC Part 2, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from cryptography import x509
from cryptography.x509 import ObjectIdentifier
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID


def gematik_oid(arc: int) -> ObjectIdentifier:
    """An OID of gemSpec_OID."""
    return ObjectIdentifier(f"1.2.276.0.76.4.{arc}")


def crl_at(url: str) -> x509.CRLDistributionPoints:
    location = x509.UniformResourceIdentifier(url)
    return x509.CRLDistributionPoints([x509.DistributionPoint([location], None, None, None)])


class Attribute(NamedTuple):
    """Part of a subject. It is left out if the holder's fields leave `template` empty."""

    oid: ObjectIdentifier
    template: str
    mark: str = ""
    """What GS-A_4589 appends in a test PKI."""


Subject = tuple[Attribute | tuple[Attribute, ...], ...]
"""From the top of the hierarchy down; an inner tuple is one multi-valued RDN."""


class Usage(NamedTuple):
    """The key usage for either kind of key."""

    rsa: tuple[str, ...]
    ecc: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class CertificateProfile:
    authority: str
    """The issuing CA, a key of `AUTHORITIES`."""
    subject: Subject
    usage: Usage
    policies: tuple[ObjectIdentifier, ...]
    purposes: tuple[ObjectIdentifier, ...] = ()
    role: tuple[str, int] | None = None
    """Title and OID arc for the admission extension, in place of the holder's profession."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """By profession, the titles that differ from gemSpec_PKI's."""
    extensions: tuple[x509.ExtensionType, ...] = ()
    host_name: str = ""
    has_email: bool = False
    has_ocsp: bool = True
    has_personal_data: bool = False

    def uses(self, field: str) -> bool:
        """Whether the subject draws on this holder field."""
        levels = ((level,) if isinstance(level, Attribute) else level for level in self.subject)
        return any(f"{{{field}}}" in each.template for level in levels for each in level)

    @property
    def needs_given_name(self) -> bool:
        """Tab_PKI_232, 233 and 268_1 to 270_1."""
        return self.authority in ("egk", "hba", "qes") and self.uses("given-name")

    @property
    def has_long_names(self) -> bool:
        """Whether a shortened name is repeated in full as an alternative name (4.8.3.5)."""
        return self.authority in ("smcb", "component")


class AuthorityProfile(NamedTuple):
    usage: str
    unit: str
    policies: tuple[ObjectIdentifier, ...]
    extensions: tuple[x509.ExtensionType, ...] = ()


TI_POLICY = gematik_oid(163)
HBA_POLICY = gematik_oid(145)
_QSCD_POLICY = ObjectIdentifier("0.4.0.194112.1.2")

_CHAIN_MODEL = x509.UnrecognizedExtension(
    ObjectIdentifier("1.3.6.1.4.1.8301.3.5"), bytes.fromhex("300C 060A 2B06010401C06D030501")
)
QC_STATEMENTS = ObjectIdentifier("1.3.6.1.5.5.7.1.3")
_QC_STATEMENTS = x509.UnrecognizedExtension(  # QcCompliance and QcSSCD
    QC_STATEMENTS, bytes.fromhex("3014  3008 0606 04008E460101  3008 0606 04008E460104")
)
_QC_COMPLIANCE = x509.UnrecognizedExtension(
    QC_STATEMENTS, bytes.fromhex("300A  3008 0606 04008E460101")
)
_ANY_POLICY = ObjectIdentifier("2.5.29.32.0")
_ACCREDITED_POLICY = ObjectIdentifier("1.3.36.8.1.1")
# An attribute certificate must name a CRL (HPC Part 2, B.7). This host cannot resolve (RFC 2606).
_CRL = crl_at("http://crl.hba-vicc.invalid/qes.crl")

ROOT = "root"
AUTHORITIES = {  # 5.12. Each exists twice: with an RSA key and with an ECC key.
    ROOT: AuthorityProfile("RCA", "Zentrale Root-CA", (TI_POLICY,)),
    "hba": AuthorityProfile("HBA-CA", "Heilberufsausweis-CA", (HBA_POLICY,)),
    "qes": AuthorityProfile(
        "HBA-qCA", "Qualifizierter VDA", (_QSCD_POLICY, HBA_POLICY), (_CHAIN_MODEL,)
    ),
    "smcb": AuthorityProfile("SMCB-CA", "Institution des Gesundheitswesens-CA", (TI_POLICY,)),
    "egk": AuthorityProfile("EGK-CA", "Elektronische Gesundheitskarte-CA", (TI_POLICY,)),
    "component": AuthorityProfile("KOMP-CA", "Komponenten-CA", (TI_POLICY,)),
    "ias": AuthorityProfile("IAS-CA", "Identitätskarten-CA", (_ANY_POLICY,)),
}

_GERMANY = Attribute(NameOID.COUNTRY_NAME, "DE")
_NAME = Attribute(NameOID.COMMON_NAME, "{name}", "TEST-ONLY")
_ORGANIZATION = Attribute(NameOID.ORGANIZATION_NAME, "{organization}", "NOT-VALID")
_GIVEN_NAME = Attribute(NameOID.GIVEN_NAME, "{given-name}")
_SURNAME = Attribute(NameOID.SURNAME, "{surname}")
_TITLE = Attribute(NameOID.TITLE, "{title}")
_STATE = Attribute(NameOID.STATE_OR_PROVINCE_NAME, "{province}")
_SERIAL_NUMBER = Attribute(NameOID.SERIAL_NUMBER, "00.{iccsn}")
_INSURER = Attribute(NameOID.ORGANIZATIONAL_UNIT_NAME, "{insurer-id}")
_MAKER = Attribute(NameOID.ORGANIZATION_NAME, "{organization}", "TEST-ONLY - NOT-VALID")

_PROFESSIONAL = (_GERMANY, (_GIVEN_NAME, _SURNAME, _SERIAL_NUMBER, _NAME))
_PROFESSIONAL_G1 = (_GERMANY, _STATE, _NAME, _SERIAL_NUMBER)  # HPC Part 2, Table 231
_TITLES_G1 = {  # HPC Part 2, B.2.9.12
    "pharmacist": "Apotheker",
    "pharmacist-assistant": "Apothekerassistent",
    "pharmacy-engineer": "Pharmazieingenieur",
    "pharmacy-assistant": "Apothekenassistent",
    "pharmacy-technician": "PTA",
    "pharmacy-clerk": "PKA/Helferin",
    "pharmacy-helper": "PKA/Helferin",
    "pharmaceutical-assistant": "Pharmazeutische Assistentin",
    "pharmacy-worker": "Apothekenfacharbeiter",
    "pharmacy-intern": "Pharmaziepraktikant",
    "pharmacy-student": "Stud.pharm. oder Famulant",
    "pharmacy-technician-intern": "PTA-Praktikanten",
    "pharmacy-apprentice": "Azubis",
}
_INSTITUTION = (
    _GERMANY,
    Attribute(NameOID.LOCALITY_NAME, "{city}"),
    Attribute(NameOID.POSTAL_CODE, "{postal-code}"),
    Attribute(NameOID.STREET_ADDRESS, "{street}"),
    *(_ORGANIZATION, _SERIAL_NUMBER, _SURNAME, _GIVEN_NAME, _TITLE, _NAME),
)
_INSURED = (
    *(_GERMANY, _ORGANIZATION, _INSURER),
    Attribute(NameOID.ORGANIZATIONAL_UNIT_NAME, "{insurant-id}"),
    _SURNAME,
    _GIVEN_NAME._replace(template="{given-name} {name-suffix} {name-particle}"),  # GS-A_4593
    *(_TITLE, _NAME),
)
_PSEUDONYM = (_GERMANY, _ORGANIZATION, _INSURER, _NAME._replace(template="{pseudonym}"))
_TERMINAL = (_GERMANY, _MAKER, Attribute(NameOID.COMMON_NAME, "{iccsn}"))
_KONNEKTOR = (_GERMANY, _MAKER, Attribute(NameOID.COMMON_NAME, "{iccsn}-{valid-from}"))

_CLIENT, _SERVER = ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH
_SIGN = Usage(("digital_signature",), ("digital_signature",))
_AUTHENTICATE = Usage(("digital_signature", "key_encipherment"), ("digital_signature",))
_ENCIPHER = Usage(("key_encipherment", "data_encipherment"), ("key_agreement",))
COMMIT = Usage(("content_commitment",), ("content_commitment",))


def _of_the_ti(
    authority: str, subject: Subject, arc: int, usage: Usage, *purposes: ObjectIdentifier
) -> CertificateProfile:
    """Under the TI's policy. `arc` names the type of certificate."""
    policies = (TI_POLICY, gematik_oid(arc))
    return CertificateProfile(
        authority=authority, subject=subject, usage=usage, policies=policies, purposes=purposes
    )


def _institution(arc: int, usage: Usage, *purposes: ObjectIdentifier) -> CertificateProfile:
    return replace(_of_the_ti("smcb", _INSTITUTION, arc, usage, *purposes), has_email=True)


def _konnektor(arc: int, role: tuple[str, int], host_name: str = "") -> CertificateProfile:
    profile = _of_the_ti("component", _KONNEKTOR, arc, _AUTHENTICATE, _CLIENT, _SERVER)
    return replace(profile, role=role, host_name=host_name)


def _citizen(usage: Usage, *purposes: ObjectIdentifier) -> CertificateProfile:
    """For the IAS card. eEpoch D3.1 has no certificate profile, so this has just the essentials."""
    return CertificateProfile(
        authority="ias",
        subject=(_SURNAME, _GIVEN_NAME, Attribute(NameOID.SERIAL_NUMBER, "{iccsn}"), _NAME),
        usage=usage,
        policies=(_ANY_POLICY,),
        purposes=purposes,
        has_email=True,
        has_ocsp=False,
    )


_of_g1 = partial(CertificateProfile, subject=_PROFESSIONAL_G1, titles=_TITLES_G1, has_email=True)

CERTIFICATE_PROFILES = {
    "C.CH.AUT": _of_the_ti("egk", _INSURED, 70, _SIGN),  # Tab_PKI_232
    "C.CH.ENC": _of_the_ti("egk", _INSURED, 68, _ENCIPHER),  # Tab_PKI_233
    "C.CH.AUTN": _of_the_ti("egk", _PSEUDONYM, 71, _SIGN, _CLIENT),  # Tab_PKI_235
    "C.CH.ENCV": _of_the_ti("egk", _PSEUDONYM, 69, _ENCIPHER),  # Tab_PKI_236
    "C.HP.AUT": CertificateProfile(  # Tab_PKI_268_1
        authority="hba",
        subject=_PROFESSIONAL,
        usage=_AUTHENTICATE._replace(ecc=("digital_signature", "key_agreement")),
        policies=(HBA_POLICY, gematik_oid(75)),
        purposes=(_CLIENT, ExtendedKeyUsageOID.EMAIL_PROTECTION),
        has_email=True,
    ),
    "C.HP.ENC": CertificateProfile(  # Tab_PKI_269_1
        authority="hba",
        subject=_PROFESSIONAL,
        usage=_ENCIPHER,
        policies=(HBA_POLICY, gematik_oid(74)),
        has_email=True,
    ),
    "C.HP.QES": CertificateProfile(  # Tab_PKI_270_1
        authority="qes",
        subject=_PROFESSIONAL,
        usage=COMMIT,
        policies=(HBA_POLICY, gematik_oid(72), _QSCD_POLICY),
        extensions=(_CHAIN_MODEL, _QC_STATEMENTS),
    ),
    "C.HP.QES.G1": _of_g1(  # HPC Part 2, Table 231
        authority="qes",
        usage=COMMIT,
        policies=(_ACCREDITED_POLICY,),
        extensions=(_CHAIN_MODEL, _QC_COMPLIANCE, _CRL),
        has_personal_data=True,
    ),
    "C.HP.AUT.G1": _of_g1(  # HPC Part 2, C.2, as is the next
        authority="hba", usage=_AUTHENTICATE, policies=(gematik_oid(75),), purposes=(_CLIENT,)
    ),
    "C.HP.ENC.G1": _of_g1(authority="hba", usage=_ENCIPHER, policies=(gematik_oid(74),)),
    "C.HCI.AUT": _institution(77, _AUTHENTICATE, _CLIENT),  # Tab_PKI_238
    "C.HCI.ENC": _institution(76, _ENCIPHER),  # Tab_PKI_239
    "C.HCI.OSIG": _institution(78, COMMIT),  # Tab_PKI_240
    "C.SMKT.AUT": replace(  # Tab_PKI_241
        _of_the_ti("component", _TERMINAL, 82, _AUTHENTICATE, _SERVER),
        role=("Kartenterminal", 105),
        has_ocsp=False,
    ),
    "C.NK.VPN": _konnektor(80, ("Netzkonnektor", 104)),  # Tab_PKI_242
    "C.AK.AUT": _konnektor(79, ("Anwendungskonnektor", 103), "konnektor.konlan"),  # Tab_PKI_243
    "C.SAK.AUT": _konnektor(113, ("Signaturanwendungskomponente", 119)),  # Tab_PKI_244
    "C_X509.CH.DS": _citizen(COMMIT),
    "C_X509.CH.AUT": _citizen(_SIGN, _CLIENT),
}
