"""RSA signatures with message recovery (ISO/IEC 9796-2), and PSS, which is a case of scheme 2.

The defaults are those of gemSpec_COS 6.6.3.1: SHA-256 and the trailer BC. The bit length of the
modulus is a multiple of 8.
"""

from __future__ import annotations

import hashlib
from functools import cache

from cos.crypto import CryptoError, library, rsa
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.crypto.symmetric import mgf, xor
from cos.smartcard import RandomSource

IMPLICIT_TRAILER = b"\xbc"
SALT_SIZE = 32

_PARTIAL_RECOVERY = b"\x6a"
_TOTAL_RECOVERY = b"\x4a"


def ds1_capacity(size: int, hash_name: str = "sha256", trailer: bytes = IMPLICIT_TRAILER) -> int:
    """How many octets of a message fit into a scheme 1 signature of `size` octets."""
    return size - 1 - hashlib.new(hash_name).digest_size - len(trailer)


def sign_ds1(
    key: RsaPrivateKey, message: bytes, hash_name: str = "sha256", trailer: bytes = IMPLICIT_TRAILER
) -> tuple[bytes, bytes]:
    """RSA_ISO9796_2_DS1_SIGN (N003.100): the signature, and the non-recoverable part M2."""
    capacity = ds1_capacity(key.size, hash_name, trailer)
    m1, m2 = message[:capacity], message[capacity:]
    header = _PARTIAL_RECOVERY if m2 else _total_recovery_header(capacity - len(m1))
    block = header + m1 + hashlib.new(hash_name, message).digest() + trailer
    return _smaller_of_two(key, rsa.private_operation(key, block)), m2


def verify_ds1(
    key: RsaPublicKey,
    signature: bytes,
    m2: bytes,
    hash_name: str = "sha256",
    trailer: bytes = IMPLICIT_TRAILER,
) -> bytes:
    """RSA_ISO9796_2_DS1_VERIFY (N003.700): the whole message, if the signature is right."""
    wrong = CryptoError("the ISO 9796-2 signature is wrong")
    opened = int.from_bytes(rsa.public_operation(key, signature))
    block = (key.n - opened if opened % 2 else opened).to_bytes(key.size)
    if signature[0] & 0x80 or not block.endswith(trailer):
        raise wrong
    hash_start = 1 + ds1_capacity(key.size, hash_name, trailer)
    if block.startswith((_PARTIAL_RECOVERY, _TOTAL_RECOVERY)):
        start = 1
    else:
        start = block.find(b"\xba", 1, hash_start) + 1
        if not start or block[:start] != _total_recovery_header(start - 1):
            raise wrong
    message = block[start:hash_start] + m2
    if hashlib.new(hash_name, message).digest() + trailer != block[hash_start:]:
        raise wrong
    return message


def sign_ds2(
    key: RsaPrivateKey,
    m1: bytes,
    m2_hash: bytes,
    salt: bytes,
    hash_name: str = "sha256",
    trailer: bytes = IMPLICIT_TRAILER,
) -> bytes:
    """RSA_ISO9796_2_DS2_SIGN (N003.400). An empty salt makes it scheme 3."""
    return _smaller_of_two(key, _sign_salted(key, m1, m2_hash, salt, hash_name, trailer))


def sign_pss(key: RsaPrivateKey, digest: bytes, random: RandomSource) -> bytes:
    """RSASSA_PSS_SIGN (N003.500). The padding uses SHA-256, however long `digest` is."""
    if len(digest) == 32:  # the only length that OpenSSL takes, at three quarters of our time
        return key.native.sign(digest, *_native_pss())
    return _sign_salted(key, b"", digest, random(SALT_SIZE), "sha256", IMPLICIT_TRAILER)


def _sign_salted(
    key: RsaPrivateKey, m1: bytes, m2_hash: bytes, salt: bytes, hash_name: str, trailer: bytes
) -> bytes:
    """RSA_PSS_SIGN (N003.300)."""
    digest = hashlib.new(hash_name, (8 * len(m1)).to_bytes(8) + m1 + m2_hash + salt).digest()
    room = key.size - len(digest) - len(trailer)
    capacity = room - 1 - len(salt)
    if len(m1) > capacity:
        raise rsa.MessageTooLong(f"the key recovers at most {capacity} octets, not {len(m1)}")
    data = (b"\x01" + m1 + salt).rjust(room, b"\x00")
    masked = xor(data, mgf(digest, room, hash_name=hash_name))
    return rsa.private_operation(key, bytes([masked[0] & 0x7F]) + masked[1:] + digest + trailer)


def _total_recovery_header(spare_octets: int) -> bytes:
    return b"\x4b" + b"\xbb" * (spare_octets - 1) + b"\xba" if spare_octets else _TOTAL_RECOVERY


def _smaller_of_two(key: RsaPrivateKey, signature: bytes) -> bytes:
    number = int.from_bytes(signature)
    return min(number, key.n - number).to_bytes(key.size)


@cache
def _native_pss() -> tuple[library.padding.PSS, library.utils.Prehashed]:
    padding, sha256 = library.padding, library.hashes.SHA256()
    return padding.PSS(padding.MGF1(sha256), SALT_SIZE), library.utils.Prehashed(sha256)
