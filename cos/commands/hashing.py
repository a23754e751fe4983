"""Hash values for PSO HASH (ISO/IEC 7816-8), which generation 1 and E-Sign K both have."""

import hashlib
from typing import NamedTuple

from cos import tlv
from cos.crypto import CryptoError
from cos.status import Refusal, Status

_MESSAGE = 0x80
_HASH_VALUE = 0x90

_DIGEST_INFO_PREFIXES = {  # PKCS #1, 9.2
    "ripemd160": bytes.fromhex("3021 3009 0605 2B24030201 0500 0414"),
    "sha1": bytes.fromhex("3021 3009 0605 2B0E03021A 0500 0414"),
    "sha256": bytes.fromhex("3031 300D 0609 608648016503040201 0500 0420"),
}


class KeptHash(NamedTuple):
    """A hash value that waits for its signature."""

    digest: bytes
    hash_name: str

    @property
    def digest_info(self) -> bytes:
        return _DIGEST_INFO_PREFIXES[self.hash_name] + self.digest


def hash_in(data: bytes, hash_name: str) -> bytes:
    """The value in a lone DO 90, or the hash of a message that ends in DO 80.

    A DO 90 before that holds the state after the message's first blocks, or nothing.
    """
    objects = tlv.parse(data)
    tags = [found.tag for found in objects]
    if tags == [_HASH_VALUE]:
        return checked(objects[0].value, hash_name)
    if tags not in ([_MESSAGE], [_HASH_VALUE, _MESSAGE]):
        raise Refusal(Status.WRONG_DATA, "the data must be a hash value or a message")
    if tags[0] == _HASH_VALUE and objects[0].value:
        return _last_rounds(hash_name, objects[0].value, objects[1].value)
    return hashlib.new(hash_name, objects[-1].value).digest()


def checked(digest: bytes, hash_name: str) -> bytes:
    size = hashlib.new(hash_name).digest_size
    if len(digest) != size:
        raise Refusal(Status.WRONG_DATA, f"a value of {hash_name} has {size} octets")
    return digest


def _last_rounds(hash_name: str, intermediate: bytes, rest: bytes) -> bytes:
    from cos.crypto import partial_hash

    try:
        return partial_hash.finish(hash_name, intermediate, rest)
    except partial_hash.Unavailable as error:
        raise Refusal(Status.UNSUPPORTED_FUNCTION, str(error)) from None
    except CryptoError as error:
        raise Refusal(Status.WRONG_DATA, str(error)) from None
