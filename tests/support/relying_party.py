"""A relying party of the TI, written from gemSpec_PKI 2.14.1, 8.2, 8.3 and 8.5.

It imports nothing of the product, and reads ASN.1 and XML with other libraries than that does.
It sends to this machine only.
"""

import base64
import hashlib
import http.client
import os
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import signxml
from asn1crypto import algos, core, ocsp, pem, x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding
from lxml import etree
from signxml.xades import XAdESSignatureConfiguration, XAdESVerifier

NAMESPACES = {"t": "http://uri.etsi.org/02231/v2#", "ds": "http://www.w3.org/2000/09/xmldsig#"}
TOLERANCE = timedelta(seconds=37.5)  # GS-A_5215

_SERVICE = "http://uri.etsi.org/TrstSvc/Svctype/"
_QUALIFIED_LIST = "http://uri.telematik/TrstSvc/Svctype/TrustedList/schemerules/DE"


class Rejected(Exception):
    """With the short name of Tab_PKI_274."""


class CertHash(core.Sequence):
    _fields = [("algorithm", algos.DigestAlgorithm), ("hash", core.OctetString)]  # noqa: RUF012


def fetch(url, body=None, timeout=60):
    parts = urlsplit(url)
    assert parts.hostname == "127.0.0.1", f"{url} is not on this machine"
    connection = http.client.HTTPConnection(parts.netloc, timeout=timeout)
    try:
        headers = {"Content-Type": "application/ocsp-request"} if body else {}
        connection.request("GET" if body is None else "POST", parts.path, body, headers)
        response = connection.getresponse()
        assert response.status == 200, response.read()
        return response.read()
    finally:
        connection.close()


def require(condition, code):
    if not condition:
        raise Rejected(code)


@dataclass
class Service:
    type: str
    status: str
    certificates: list
    supply_points: list
    extension_oids: list
    redirections: dict


def _texts(element, path):
    return [text.strip() for text in element.xpath(f"{path}/text()", namespaces=NAMESPACES)]


def _certificates(element, path):
    return [x509.Certificate.load(base64.b64decode(text)) for text in _texts(element, path)]


def services_of(root):
    return [
        Service(
            _texts(each, "t:ServiceTypeIdentifier")[0],
            _texts(each, "t:ServiceStatus")[0].rpartition("/")[2],
            _certificates(each, ".//t:X509Certificate"),
            _texts(each, ".//t:ServiceSupplyPoint"),
            _texts(each, ".//t:ExtensionOID"),
            dict(text.split() for text in _texts(each, ".//t:InformationValue")),
        )
        for each in root.xpath("//t:ServiceInformation", namespaces=NAMESPACES)
    ]


def signed_list(document):
    """TUC_PKI_012: what the signature covers, and the certificate that it was checked with."""
    signer = _certificates(etree.fromstring(document), "ds:Signature//ds:X509Certificate")[0]
    try:
        results = XAdESVerifier().verify(
            document,
            x509_cert=pem.armor("CERTIFICATE", signer.dump()).decode(),
            expect_config=XAdESSignatureConfiguration(expect_references=2),
        )
    except signxml.InvalidSignature:
        raise Rejected("XML_SIGNATURE_ERROR") from None
    return results[0].signed_xml, signer


def _verifies(signer, algorithm, signature, octets):
    key = serialization.load_der_public_key(signer.public_key.dump())
    digest = getattr(hashes, algorithm.hash_algo.upper())()
    scheme = {"ecdsa": (ec.ECDSA(digest),), "rsassa_pkcs1v15": (padding.PKCS1v15(), digest)}
    if (algorithm.signature_algo == "ecdsa") != isinstance(key, ec.EllipticCurvePublicKey):
        return False
    try:
        key.verify(signature, octets, *scheme[algorithm.signature_algo])
    except InvalidSignature:
        return False
    return True


def _check_time(certificate, reference):
    """TUC_PKI_002."""
    is_valid = certificate.not_valid_before <= reference <= certificate.not_valid_after
    require(is_valid, "CERTIFICATE_NOT_VALID_TIME")


def _check_signature(certificate, ca):
    """TUC_PKI_004."""
    signed = certificate["signature_algorithm"], certificate.signature
    is_right = _verifies(ca, *signed, certificate["tbs_certificate"].dump())
    require(is_right, "CERTIFICATE_NOT_VALID_MATH")


def _check_usage(certificate, usage, extended=()):
    stated, purposes = certificate.key_usage_value, certificate.extended_key_usage_value or ()
    require(stated is not None and {*usage} <= stated.native, "WRONG_KEYUSAGE")
    require({*extended} <= {oid.dotted for oid in purposes}, "WRONG_EXTENDEDKEYUSAGE")


def _find_ca(certificate, services, kind):
    """TUC_PKI_003."""
    cas = [each for each in services if each.type == _SERVICE + kind]
    named = [each for each in cas if each.certificates[0].subject == certificate.issuer]
    require(named, "CA_CERT_MISSING")
    wanted = certificate.authority_key_identifier
    found = [each for each in named if each.certificates[0].key_identifier == wanted]
    require(found, "AUTHORITYKEYID_DIFFERENT")
    return found[0]


def _extension(certificate, oid):
    extensions = certificate["tbs_certificate"]["extensions"]
    return next((e["extn_value"].contents for e in extensions if e["extn_id"].dotted == oid), b"")


def _oids(der):
    """All that are nested in it."""
    while der:
        value = core.load(der)
        if isinstance(value, core.ObjectIdentifier):
            yield value.dotted
        elif der[0] & 0x20:
            yield from _oids(value.contents)
        der = der[len(value.dump()) :]


def _roles(certificate):
    """TUC_PKI_009. The other OIDs in an admission are those of its authority's name."""
    admission = _oids(_extension(certificate, "1.3.36.8.3.3"))
    return [oid for oid in admission if not oid.startswith("2.5.4.")]


class RelyingParty:
    """It has nothing but a trust anchor in PEM, and the address of the TSL."""

    def __init__(self, anchor, tsl_url, *, grace=timedelta(0)):
        self.timeout = 60
        self._anchor = x509.Certificate.load(pem.unarmor(anchor)[2])
        root, signer = signed_list(fetch(tsl_url))
        now = datetime.now(UTC)
        _check_time(signer, now)  # TUC_PKI_011
        _check_usage(signer, ["non_repudiation"], ["0.4.0.2231.3.0"])
        _check_signature(signer, self._anchor)
        self.services = services_of(root)
        self.id, self.number = root.get("Id"), int(_texts(root, "//t:TSLSequenceNumber")[0])
        next_update = datetime.fromisoformat(_texts(root, "//t:NextUpdate/t:dateTime")[0])
        require(now <= next_update + grace, "VALIDITY_WARNING_2")  # TUC_PKI_019, 7a1
        self.warning = "VALIDITY_WARNING_1" if next_update < now else None
        self._check_status(signer, _find_ca(signer, self.services, "CA/PKC"), now)

    def check(self, der, policies, usage=(), extended_usage=(), *, offline=False):
        """TUC_PKI_018. Returns the roles."""
        certificate, now = x509.Certificate.load(der), datetime.now(UTC)
        _check_time(certificate, now)  # 1
        _check_usage(certificate, usage, extended_usage)  # 2
        ca = _find_ca(certificate, self.services, "CA/PKC")  # 3
        _check_signature(certificate, ca.certificates[0])  # 4
        require(ca.status == "inaccord", "CA_CERTIFICATE_REVOKED_IN_TSL")  # 5
        if not offline:  # 6, 7
            self._check_status(certificate, ca, now)
        stated = certificate.certificate_policies_value  # 9, TUC_PKI_007
        require(stated, "CERT_TYPE_INFO_MISSING")
        types = {policy["policy_identifier"].dotted for policy in stated} & {*policies}
        require(types, "CERT_TYPE_MISMATCH")
        require(types & {*ca.extension_oids}, "CERT_TYPE_CA_NOT_AUTHORIZED")
        return _roles(certificate)  # 8, 10

    def check_qes(self, der, reference=None):
        """TUC_PKI_030, with the list that TUC_PKI_036 finds by the TSL."""
        certificate, reference = x509.Certificate.load(der), reference or datetime.now(UTC)
        [entry] = [each for each in self.services if each.type == _QUALIFIED_LIST]
        root, signer = signed_list(fetch(entry.supply_points[0]))
        require(signer.dump() in [each.dump() for each in entry.certificates], "VL_UPDATE_ERROR")
        services = services_of(root)
        statements = _oids(_extension(certificate, "1.3.6.1.5.5.7.1.3"))
        require("0.4.0.1862.1.1" in statements, "QC_STATEMENT_ERROR")  # 1
        _check_time(certificate, reference)  # 2
        _check_usage(certificate, ["non_repudiation"])  # 3
        try:
            ca = _find_ca(certificate, services, "CA/QC")  # 4
        except Rejected:
            raise Rejected("CA_CERTIFICATE_NOT_QES_QUALIFIED") from None
        require(ca.status == "granted", "CA_CERTIFICATE_NOT_QES_QUALIFIED")  # 5
        _check_signature(certificate, ca.certificates[0])  # 6
        url = entry.redirections.get(certificate.ocsp_urls[0], certificate.ocsp_urls[0])  # 7
        self._ask(url, certificate, ca, services, reference, os.urandom(32))  # 8 to 12
        return _roles(certificate)

    def _check_status(self, certificate, ca, reference):
        require(ca.supply_points, "SERVICESUPPLYPOINT_MISSING")  # TUC_PKI_005
        self._ask(ca.supply_points[0], certificate, ca, self.services, reference)

    def _ask(self, url, certificate, ca, services, reference, nonce=None):
        """TUC_PKI_006."""
        cert_id = ocsp.CertId(
            {
                "hash_algorithm": {"algorithm": "sha1"},
                "issuer_name_hash": certificate.issuer.sha1,
                "issuer_key_hash": ca.certificates[0].public_key.sha1,
                "serial_number": certificate.serial_number,
            }
        )
        content = {"request_list": [{"req_cert": cert_id}]}
        if nonce:
            content["request_extensions"] = [{"extn_id": "nonce", "extn_value": nonce}]
        try:  # 3, 4
            der = fetch(url, ocsp.OCSPRequest({"tbs_request": content}).dump(), self.timeout)
        except OSError:
            raise Rejected("OCSP_NOT_AVAILABLE") from None
        response = ocsp.OCSPResponse.load(der, strict=True)
        require(response["response_status"].native == "successful", "OCSP_STATUS_ERROR")  # 6a
        basic, data = response.basic_ocsp_response, response.response_data

        signers = [  # 5
            each.certificates[0]
            for each in services
            if each.type.startswith(_SERVICE + "Certstatus/OCSP")
            and each.certificates[0].subject == data["responder_id"].chosen.untag()
        ]
        require(signers, "OCSP_CERT_MISSING")
        signed = basic["signature_algorithm"], basic["signature"].native, data.dump()
        require(_verifies(signers[0], *signed), "OCSP_SIGNATURE_ERROR")

        [single], now = data["responses"], datetime.now(UTC)  # 6
        require(not nonce or response.nonce_value.native == nonce, "OCSP_NONCE_MISMATCH")
        is_fresh = (  # The table has no name of its own for a breach of GS-A_5215.
            abs(data["produced_at"].native - now) <= TOLERANCE
            and single["this_update"].native <= now + TOLERANCE
            and (single["next_update"].native or now) >= now - TOLERANCE
        )
        require(
            is_fresh and single["cert_id"].dump() == cert_id.dump(), "OCSP_CHECK_REVOCATION_ERROR"
        )
        status = single["cert_status"]
        require(status.name != "unknown", "CERT_UNKNOWN")  # 8c. There is nothing to hash then.

        found = {e["extn_id"].dotted: e["extn_value"].contents for e in single["single_extensions"]}
        require("1.3.36.8.3.13" in found, "CERTHASH_EXTENSION_MISSING")  # 7
        stated = CertHash.load(found["1.3.36.8.3.13"]).native
        digest = hashlib.new(stated["algorithm"]["algorithm"], certificate.dump()).digest()
        require(digest == stated["hash"], "CERTHASH_MISMATCH")
        is_good = status.name == "good" or status.chosen["revocation_time"].native > reference
        require(is_good, "CERT_REVOKED")  # 8, 8a, 8b
