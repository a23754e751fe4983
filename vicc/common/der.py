"""The DER types (ITU-T X.690) that more than one writer needs. `cos.tlv` does the rest."""

from cos import tlv

INTEGER, SEQUENCE = 0x02, 0x30


def integer(number: int, tag: int = INTEGER) -> bytes:
    """Two's complement, in as few octets as it needs."""
    bits = (~number if number < 0 else number).bit_length()
    return tlv.encode(tag, number.to_bytes(bits // 8 + 1, signed=True))


def sequence(*parts: bytes) -> bytes:
    return tlv.encode(SEQUENCE, *parts)
