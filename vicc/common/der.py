"""The DER types (ITU-T X.690) of certificates and their like. `cos.tlv` does the rest."""

from datetime import datetime

from cos import tlv

BOOLEAN, INTEGER, BIT_STRING, OCTET_STRING, OID, ENUMERATED = 0x01, 0x02, 0x03, 0x04, 0x06, 0x0A
UTF8_STRING, PRINTABLE_STRING, UTC_TIME, GENERALIZED_TIME = 0x0C, 0x13, 0x17, 0x18
SEQUENCE, SET = 0x30, 0x31


def integer(number: int, tag: int = INTEGER) -> bytes:
    """Two's complement, in as few octets as it needs."""
    bits = (~number if number < 0 else number).bit_length()
    return tlv.encode(tag, number.to_bytes(bits // 8 + 1, signed=True))


def time(moment: datetime) -> bytes:
    return tlv.encode(GENERALIZED_TIME, b"%04d%02d%02d%02d%02d%02dZ" % moment.utctimetuple()[:6])


def sequence(*parts: bytes) -> bytes:
    return tlv.encode(SEQUENCE, *parts)
