"""Builds XML, and signs it as trust lists are signed (ETSI TS 102 231 B.6)."""

import base64
import hashlib
from datetime import datetime
from xml.etree.ElementTree import Element, canonicalize, tostring

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, utils
from cryptography.hazmat.primitives.serialization import Encoding

from cos import tlv
from cos.crypto.keys import PrivateKey, RsaPrivateKey
from vicc.common.der import BIT_STRING, integer, sequence
from vicc.issuer.certificates import ECDSA_WITH_SHA256, Authority

_DS = {"xmlns:ds": "http://www.w3.org/2000/09/xmldsig#"}
_XADES = {"xmlns:xades": "http://uri.etsi.org/01903/v1.3.2#"}
_EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
_ENVELOPED = "http://www.w3.org/2000/09/xmldsig#enveloped-signature"
_PSS_WITH_SHA256 = bytes.fromhex(
    "303D 0609 2A864886F70D01010A 3030  A00D 300B 0609 608648016503040201"
    "A11A 3018 0609 2A864886F70D010108 300B 0609 608648016503040201  A203 020120"
)


def node(tag: str, *content: Element | str | dict[str, str], **attributes: str) -> Element:
    """An element with these children, this text and these attributes. A prefix is just text."""
    element = Element(tag, attributes)
    for part in content:
        if isinstance(part, Element):
            element.append(part)
        elif isinstance(part, dict):
            element.attrib |= part
        else:  # XML has no way to write most control characters.
            element.text = "".join(c if c.isprintable() else "\ufffd" for c in part)
    return element


def text_of(value: bytes | datetime) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"  # gemSpec_TSL TIP1-A_4087
    return base64.b64encode(value).decode()


def signed(root: Element, signer: Authority, moment: datetime, *, qualified: bool = False) -> bytes:
    """The document with an enveloped signature. A `qualified` list takes the newer form."""
    algorithm = hashes.SHA512() if qualified else hashes.SHA256()
    certificate = signer.certificate.public_bytes(Encoding.DER)

    def digest(octets: bytes) -> tuple[Element, Element]:
        return (
            node("ds:DigestMethod", Algorithm=f"http://www.w3.org/2001/04/xmlenc#{algorithm.name}"),
            node("ds:DigestValue", text_of(hashlib.new(algorithm.name, octets).digest())),
        )

    def reference(target: Element, *transforms: str, **attributes: str) -> Element:
        steps = node("ds:Transforms", *(node("ds:Transform", Algorithm=t) for t in transforms))
        return node("ds:Reference", steps, *digest(_canonical(target)), attributes)

    cert = node(
        "xades:Cert", node("xades:CertDigest", *digest(certificate)), _issuer(signer, qualified)
    )
    properties = node(
        "xades:SignedProperties",
        node(
            "xades:SignedSignatureProperties",
            node("xades:SigningTime", text_of(moment)),
            node("xades:SigningCertificateV2" if qualified else "xades:SigningCertificate", cert),
        ),
        node(
            "xades:SignedDataObjectProperties",
            node(
                "xades:DataObjectFormat",
                node("xades:MimeType", "text/xml"),
                ObjectReference="#Reference-TSL",
            ),
        ),
        Id="SignedProperties",
    )
    if isinstance(signer.key, RsaPrivateKey):
        method = f"http://www.w3.org/2007/05/xmldsig-more#{algorithm.name}-rsa-MGF1"
    else:
        method = f"http://www.w3.org/2001/04/xmldsig-more#ecdsa-{algorithm.name}"
    info = node(
        "ds:SignedInfo",
        node("ds:CanonicalizationMethod", Algorithm=_EXCLUSIVE),
        node("ds:SignatureMethod", Algorithm=method),
        reference(root, _ENVELOPED, _EXCLUSIVE, Id="Reference-TSL", URI=""),
        reference(
            properties,
            _EXCLUSIVE,
            Id="Reference-SignedProperties",
            Type="http://uri.etsi.org/01903#SignedProperties",
            URI="#SignedProperties",
        ),
    )
    value = _sign(signer.key, _canonical(info), algorithm)
    if not isinstance(signer.key, RsaPrivateKey):  # RFC 4051 2.3.6
        size = (signer.key.native.key_size + 7) // 8
        value = b"".join(half.to_bytes(size) for half in utils.decode_dss_signature(value))
    signature = node(
        "ds:Signature",
        info,
        node("ds:SignatureValue", text_of(value)),
        node("ds:KeyInfo", node("ds:X509Data", node("ds:X509Certificate", text_of(certificate)))),
        node(
            "ds:Object", node("xades:QualifyingProperties", properties, _XADES, Target="#Signature")
        ),
        _DS,
        Id="Signature",
    )
    whole = node(root.tag, *root, signature, root.attrib)
    return b'<?xml version="1.0" encoding="UTF-8"?>' + tostring(whole, "unicode").encode()


def detached_signature(document: bytes, signer: Authority) -> bytes:
    """gemSpec_TSL A_21179. As in gematik's example, only RSA's value is in a BIT STRING."""
    value = _sign(signer.key, document, hashes.SHA256())
    certificate = signer.certificate.public_bytes(Encoding.DER)
    if isinstance(signer.key, RsaPrivateKey):
        return sequence(_PSS_WITH_SHA256, tlv.encode(BIT_STRING, b"\x00", value), certificate)
    return sequence(ECDSA_WITH_SHA256, value, certificate)


def _issuer(signer: Authority, qualified: bool) -> Element:
    name, serial = signer.certificate.issuer, signer.certificate.serial_number
    if qualified:
        encoded = sequence(sequence(tlv.encode(0xA4, name.public_bytes())), integer(serial))
        return node("xades:IssuerSerialV2", text_of(encoded))
    return node(
        "xades:IssuerSerial",
        node("ds:X509IssuerName", name.rfc4514_string()),
        node("ds:X509SerialNumber", str(serial)),
    )


def _sign(key: PrivateKey, octets: bytes, algorithm: hashes.HashAlgorithm) -> bytes:
    if isinstance(key, RsaPrivateKey):
        pss = padding.PSS(padding.MGF1(algorithm), algorithm.digest_size)
        return key.native.sign(octets, pss, algorithm)
    return key.native.sign(octets, ec.ECDSA(algorithm))


def _canonical(element: Element) -> bytes:
    """C14N 2.0, which for these documents is the exclusive form: it drops unused prefixes."""
    alone = node(element.tag, *element, element.attrib, _DS, _XADES)
    return canonicalize(tostring(alone, "unicode")).encode()
