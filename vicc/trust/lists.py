"""The TSL (gemSpec_TSL 7), and the list of qualified CAs, the BNetzA-VL (ETSI TS 119 612)."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from vicc.common.certificates import common_name
from vicc.issuer.addressing import OCSP_PATH
from vicc.issuer.certificate_profiles import ROOT, TI_POLICY, gematik_oid
from vicc.issuer.certificates import OCSP_URL
from vicc.issuer.pki import ALWAYS
from vicc.issuer.signers import TSL
from vicc.trust import xades
from vicc.trust.space import OWN, Ca, Space
from vicc.trust.xades import node, text_of

LIFETIME = timedelta(days=30)  # gemSpec_PKI Tab_PKI_294
TSL_NAMES = {"ecc": "tsl", "rsa": "tsl-rsa"}
VL_NAME = "bnetza-vl"
BACKUP_PATH = "/backup"

_ETSI, _TI = "http://uri.etsi.org/TrstSvc", "http://uri.telematik/TrstSvc"
_FOR_SIGNATURES = f"{_ETSI}/TrustedList/SvcInfoExt/ForeSignatures"
_NOT_USED = "http://ocsp00.gematik.invalid/not-used"  # TIP1-A_4106
_GERMAN, _ENGLISH = {"xml:lang": "DE"}, {"xml:lang": "en"}

Types = dict[int, str]
"""Arcs and names of gemSpec_OID."""

_PLACEHOLDER = {124: "oid_tsl_placeholder"}
_TYPES: dict[str, Types] = {  # By CA, what it may issue (7.3.2.1).
    "hba": {74: "oid_hba_enc", 75: "oid_hba_aut"},
    "smcb": {76: "oid_smc_b_enc", 77: "oid_smc_b_aut", 78: "oid_smc_b_osig"},
    "egk": {68: "oid_egk_enc", 69: "oid_egk_encv", 70: "oid_egk_aut", 71: "oid_egk_autn"},
    "component": {79: "oid_ak_aut", 80: "oid_nk_vpn", 82: "oid_smkt_aut", 113: "oid_sak_aut"},
}
_TYPES[OWN] = {arc: name for types in _TYPES.values() for arc, name in types.items()} | {
    67: "oid_egk_sig",
    212: "oid_egk_aut_alt",
    81: "oid_vpnk_vpn",
    165: "oid_vpnk_vpn_sis",
    155: "oid_fd_aut",
    168: "oid_fd_tls_c",
    169: "oid_fd_tls_s",
    202: "oid_fd_enc",
    203: "oid_fd_sig",
    283: "oid_fd_osig",
    157: "oid_zd_tls_s",
    287: "oid_zd_sig",
    175: "oid_cm_tls_c",
    300: "oid_hsk_sig",
    301: "oid_hsk_enc",
    310: "oid_zert_smb",
}
_TYPES[TSL] = _PLACEHOLDER


def tsl(space: Space, kind: str, number: int, issued: datetime) -> bytes:
    """The ECC-RSA list for the kind "ecc", and the RSA list for "rsa" (A_17683, A_17684)."""
    pointers = (
        node(
            "OtherTSLPointer",
            node("TSLLocation", f"{space.url}{path}/{TSL_NAMES[kind]}.xml"),
            node(
                "AdditionalInformation",
                node("TextualInformation", gematik_oid(arc).dotted_string, _GERMAN),
            ),
        )
        for path, arc in (("", 120), (BACKUP_PATH, 121))
    )
    notice = (
        f"TEST-ONLY Abschnitt der Certificate Policy der gematik, OID {TI_POLICY.dotted_string}"
    )
    scheme = [  # 7.2, 7.8
        node("TSLType", f"{_ETSI}/TSLtype/generic"),
        _name("SchemeOperatorName", "TEST-ONLY gematik Scheme", _GERMAN),
        _address("SchemeOperatorAddress", _GERMAN),
        _name("SchemeName", "TEST-ONLY gematik TSL Scheme", _GERMAN),
        node("SchemeInformationURI", node("URI", space.url, _GERMAN)),
        node("StatusDeterminationApproach", f"{_ETSI}/TSLType/StatusDetn/passive"),
        node("PolicyOrLegalNotice", node("TSLLegalNotice", notice, _GERMAN)),
        node("HistoricalInformationPeriod", "0"),
        node("PointersToOtherTSL", *pointers),
    ]
    providers = [
        _provider(space, space.pki.operator, _ti_services(space, kind), _GERMAN),
        _provider(space, "Bundesnetzagentur", [_qualified_list_service(space)], _GERMAN),
    ]
    root = _list("http://uri.etsi.org/02231/TSLTag", 3, number, issued, scheme, providers)
    return xades.signed(root, space.tsl_signers[kind], issued)


def qualified_list(space: Space, number: int, issued: datetime) -> bytes:
    rules = (f"{_ETSI}/TrustedList/schemerules/{name}" for name in ("EUcommon", "DE"))
    notice = "TEST-ONLY Nothing in this list has any legal effect."
    scheme = [  # gemSpec_TSL 7.5.1
        node("TSLType", f"{_ETSI}/TrustedList/TSLType/EUgeneric"),
        _name("SchemeOperatorName", "TEST-ONLY Federal Network Agency", _ENGLISH),
        _address("SchemeOperatorAddress", _ENGLISH),
        _name("SchemeName", "TEST-ONLY DE:Trusted list", _ENGLISH),
        node("SchemeInformationURI", node("URI", space.url, _ENGLISH)),
        node("StatusDeterminationApproach", f"{_ETSI}/TrustedList/StatusDetn/EUappropriate"),
        node("SchemeTypeCommunityRules", *(node("URI", rule, _ENGLISH) for rule in rules)),
        node("SchemeTerritory", "DE"),
        node("PolicyOrLegalNotice", node("TSLLegalNotice", notice, _ENGLISH)),
        node("HistoricalInformationPeriod", "65535"),
    ]
    cas = [ca for ca in space.cas if ca.name in ("qes", OWN)]
    services = [
        *(_qualified("CA/QC", ca.certificate) for ca in cas),
        *(_qualified("Certstatus/OCSP/QC", signer) for signer in _responders(cas)),
    ]
    providers = [_provider(space, space.pki.operator, services, _ENGLISH)]
    root = _list("http://uri.etsi.org/19612/TSLTag", 6, number, issued, scheme, providers)
    return xades.signed(root, space.vl_signer, issued, qualified=True)


def _ti_services(space: Space, kind: str) -> Iterator[Element]:
    """As in gematik's list, there is no X.509 root and no qualified CA."""
    cas = [ca for ca in space.cas if kind in ("ecc", ca.kind)]
    for ca in cas:
        if ca.name in _TYPES:
            point = space.url + OCSP_PATH
            yield _x509_service(f"{_ETSI}/Svctype/CA/PKC", ca.certificate, [point], _TYPES[ca.name])
    for signer in _responders(ca for ca in cas if ca.name in (*_TYPES, ROOT)):
        yield _x509_service(f"{_ETSI}/Svctype/Certstatus/OCSP", signer, [_NOT_USED], _PLACEHOLDER)
    root = space.pki.cv("elc-root")  # 7.7
    name = root.reference[:5].decode() + root.reference[5:].hex()
    yield _service(
        f"{_TI}/Svctype/CA/CVC",
        f"CHR={name}, CAR={name}",
        node("Other", node("CVCertificate", text_of(bytes(root.certificate)))),
        [_NOT_USED],
        _extensions({185: "oid_cv_rootcert"}),
    )


def _qualified_list_service(space: Space) -> Element:
    """7.5. It also leads from the address in cards that name no responder to ours."""
    redirection = node(
        "AdditionalServiceInformation",
        node("URI", _FOR_SIGNATURES, _GERMAN),
        node("InformationValue", f"{OCSP_URL} {space.url}{OCSP_PATH}"),  # TIP1-A_7219
    )
    return _x509_service(
        f"{_TI}/Svctype/TrustedList/schemerules/DE",
        space.vl_signer.certificate,
        [f"{space.url}{path}/{VL_NAME}.xml" for path in ("", BACKUP_PATH)],
        _PLACEHOLDER,
        node("Extension", redirection, Critical="false"),
    )


def _x509_service(
    uri: str, certificate: x509.Certificate, points: list[str], types: Types, *more: Element
) -> Element:
    name, extensions = certificate.subject.rfc4514_string(), [*_extensions(types), *more]
    return _service(uri, name, _identity(certificate), points, extensions)


def _service(
    uri: str, name: str, identity: Element, points: list[str], extensions: list[Element]
) -> Element:
    return node(
        "ServiceInformation",
        node("ServiceTypeIdentifier", uri),
        _name("ServiceName", name, _GERMAN),
        node("ServiceDigitalIdentity", node("DigitalId", identity)),
        node("ServiceStatus", f"{_ETSI}/Svcstatus/inaccord"),
        node("StatusStartingTime", text_of(ALWAYS.begin)),
        node("ServiceSupplyPoints", *(node("ServiceSupplyPoint", point) for point in points)),
        node("ServiceInformationExtensions", *extensions),
    )


def _qualified(kind: str, certificate: x509.Certificate) -> Element:
    purpose = node("AdditionalServiceInformation", node("URI", _FOR_SIGNATURES, _ENGLISH))
    return node(
        "ServiceInformation",
        node("ServiceTypeIdentifier", f"{_ETSI}/Svctype/{kind}"),
        _name("ServiceName", common_name(certificate), _ENGLISH),
        node("ServiceDigitalIdentity", node("DigitalId", _identity(certificate))),
        node("ServiceStatus", f"{_ETSI}/TrustedList/Svcstatus/granted"),
        node("StatusStartingTime", text_of(ALWAYS.begin)),
        node("ServiceInformationExtensions", node("Extension", purpose, Critical="true")),
    )


def _responders(cas: Iterable[Ca]) -> Iterable[x509.Certificate]:
    return dict.fromkeys(ca.responder.certificate for ca in cas)


def _identity(certificate: x509.Certificate) -> Element:
    return node("X509Certificate", text_of(certificate.public_bytes(Encoding.DER)))


def _extensions(types: Types) -> list[Element]:
    return [
        node(
            "Extension",
            node("ExtensionOID", gematik_oid(arc).dotted_string),
            node("ExtensionValue", name),
            Critical="false",
        )
        for arc, name in types.items()
    ]


def _list(
    tag: str,
    version: int,
    number: int,
    issued: datetime,
    scheme: list[Element],
    providers: list[Element],
) -> Element:
    return node(
        "TrustServiceStatusList",
        node(
            "SchemeInformation",
            node("TSLVersionIdentifier", str(version)),
            node("TSLSequenceNumber", str(number)),
            *scheme,
            node("ListIssueDateTime", text_of(issued)),
            node("NextUpdate", node("dateTime", text_of(issued + LIFETIME))),
        ),
        node("TrustServiceProviderList", *providers),
        xmlns="http://uri.etsi.org/02231/v2#",
        Id=f"ID{version}{number}{issued:%Y%m%d%H%M%S}Z",  # TIP1-A_4086
        TSLTag=tag,
    )


def _provider(
    space: Space, name: str, services: Iterable[Element], language: dict[str, str]
) -> Element:
    information = node(
        "TSPInformation",
        _name("TSPName", name, language),
        _name("TSPTradeName", name, language),
        _address("TSPAddress", language),
        node("TSPInformationURI", node("URI", space.url, language)),
    )
    listed = node("TSPServices", *(node("TSPService", service) for service in services))
    return node("TrustServiceProvider", information, listed)


def _name(tag: str, name: str, language: dict[str, str]) -> Element:
    return node(tag, node("Name", name, language))


def _address(tag: str, language: dict[str, str]) -> Element:
    """Only the newer schema, that of the English list, gives the electronic one a language."""
    parts = {
        "StreetAddress": "Teststrasse 1",
        "Locality": "Berlin",
        "StateOrProvince": "Berlin",
        "PostalCode": "10117",
        "CountryName": "DE",
    }
    postal = node("PostalAddress", *(node(*part) for part in parts.items()), language)
    mail = node("URI", "mailto:pki@hba-vicc.invalid", language if language is _ENGLISH else {})
    return node(tag, node("PostalAddresses", postal), node("ElectronicAddress", mail))
