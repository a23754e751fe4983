"""What all kinds of CV certificate share: the DO 7F21 around them, and their key references."""

from cos import tlv
from cos.crypto import CryptoError

CERTIFICATE = 0x7F21
SIGNATURE = 0x5F37

MAX_SIZE = 1024
"""The most octets that a certificate may have. The longest of the specs has 354."""

CA_REFERENCE_SIZE = 8
CARD_REFERENCE_SIZE = 12


def content_of(encoded: bytes) -> bytes:
    """The value of the DO 7F21, as PSO VERIFY CERTIFICATE takes it; a bare value stays as it is.

    Zero octets after the DO, with which a file may be filled up, are ignored.
    """
    if encoded.startswith(CERTIFICATE.to_bytes(2)):
        try:
            certificate, end = tlv.read(encoded)
        except tlv.TlvError as error:
            raise malformed(error) from None
        if any(encoded[end:]):
            raise malformed("data follows it")
        encoded = certificate.value
    if len(encoded) > MAX_SIZE:
        raise malformed(f"it has more than {MAX_SIZE} octets")
    return encoded


def fields(data: bytes, *tags: int) -> list[bytes]:
    """As `tlv.expect`, for a part of a certificate."""
    try:
        return tlv.expect(data, *tags)
    except tlv.TlvError as error:
        raise malformed(error) from None


def require_size(name: str, value: bytes, *sizes: int) -> None:
    if len(value) not in sizes:
        raise malformed(f"{name} has {len(value)} octets, not " + " or ".join(map(str, sizes)))


def malformed(cause: object) -> CryptoError:
    return CryptoError(f"the CV certificate is malformed: {cause}")


def name_of(reference: bytes) -> str:
    """A reference as people write it: a CA's as in DEGXX870222, a card's all in hex."""
    if reference[:5].isalpha():
        return reference[:5].decode() + reference[5:].hex().upper()
    return reference.hex().upper()
