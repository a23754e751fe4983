"""The DER types (ITU-T X.690) of certificates and their like. `cos.tlv` does the rest."""

from collections.abc import Iterator
from datetime import datetime

from cos import tlv

BOOLEAN, INTEGER, BIT_STRING, OCTET_STRING, OID, ENUMERATED = 0x01, 0x02, 0x03, 0x04, 0x06, 0x0A
UTF8_STRING, PRINTABLE_STRING, UTC_TIME, GENERALIZED_TIME = 0x0C, 0x13, 0x17, 0x18
SEQUENCE, SET = 0x30, 0x31

_KEY_ARCS = {
    "rsa": bytes.fromhex("2A864886F70D0101"),  # PKCS #1: rsaEncryption, RSASSA-PSS
    "ecc": bytes.fromhex("2A8648CE3D02"),  # ANSI X9.62: id-ecPublicKey
}


def integer(number: int, tag: int = INTEGER) -> bytes:
    """Two's complement, in as few octets as it needs."""
    bits = (~number if number < 0 else number).bit_length()
    return tlv.encode(tag, number.to_bytes(bits // 8 + 1, signed=True))


def time(moment: datetime) -> bytes:
    return tlv.encode(GENERALIZED_TIME, b"%04d%02d%02d%02d%02d%02dZ" % moment.utctimetuple()[:6])


def sequence(*parts: bytes) -> bytes:
    return tlv.encode(SEQUENCE, *parts)


def signed_fields(certificate: bytes) -> list[tlv.Tlv]:
    """Those after the version (RFC 5280 4.1). Padding may follow. The X.509 code loads slowly."""
    signed, _, _ = tlv.expect(tlv.read(certificate)[0].value, SEQUENCE, SEQUENCE, BIT_STRING)
    return [field for field in tlv.parse(signed) if field.tag != 0xA0]


def extensions(certificate: bytes) -> Iterator[tuple[bytes, bool, bytes]]:
    """The OID, criticality and value of each. Real cards hold some that are not strictly DER."""
    for listed in tlv.parse(dict(signed_fields(certificate)).get(0xA3, b"")):
        for extension in tlv.parse(listed.value):
            oid, *critical, value = (part.value for part in tlv.parse(extension.value))
            yield oid, any(b"".join(critical)), value


def key_kind(key_info: tlv.Tlv) -> str | None:
    """Of a SubjectPublicKeyInfo: "rsa", "ecc" or neither."""
    oid, _ = tlv.read(tlv.read(key_info.value)[0].value)
    return next((kind for kind, arc in _KEY_ARCS.items() if oid.value.startswith(arc)), None)
