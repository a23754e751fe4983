"""The last rounds of a hash that was begun outside the card (ISO/IEC 7816-8, DO 90 and DO 80).

Neither `hashlib` nor `cryptography` can start from an intermediate value. OpenSSL's libcrypto can,
since its contexts are public structures: the state's words, then the count of bits in two words.
"""

import ctypes
import struct
from functools import cache

from cos.crypto import CryptoError, libcrypto

_COUNTER_SIZE = 8
_BLOCK_BITS = 512
_CONTEXT_SIZE = 256  # More than any of the three needs.
# By name: OpenSSL's prefix, and the layout of the state, which is that of a hash value.
_FUNCTIONS = {
    "sha1": ("SHA1", ">5I"),
    "ripemd160": ("RIPEMD160", "<5I"),
    "sha256": ("SHA256", ">8I"),
}


class Unavailable(CryptoError):
    """This system has no libcrypto with the function."""


def finish(hash_name: str, intermediate: bytes, rest: bytes) -> bytes:
    """The hash value. `intermediate` is the state, then the number of bits that have led to it."""
    prefix, layout = _FUNCTIONS[hash_name]
    size = struct.calcsize(layout)
    if len(intermediate) != size + _COUNTER_SIZE:
        raise CryptoError(f"a state of {hash_name} has {size + _COUNTER_SIZE} octets in all")
    bits = int.from_bytes(intermediate[size:])
    if bits % _BLOCK_BITS:
        raise CryptoError(f"the counter is no multiple of {_BLOCK_BITS} bits")
    library = _library(prefix)
    context, digest = ctypes.create_string_buffer(_CONTEXT_SIZE), ctypes.create_string_buffer(size)
    library[f"{prefix}_Init"](context)
    words = (*struct.unpack_from(layout, intermediate), bits & 0xFFFFFFFF, bits >> 32)
    struct.pack_into(f"={len(words)}I", context, 0, *words)
    library[f"{prefix}_Update"](context, rest, ctypes.c_size_t(len(rest)))
    library[f"{prefix}_Final"](digest, context)
    return digest.raw


@cache
def _library(prefix: str) -> ctypes.CDLL:
    if library := libcrypto.load(f"{prefix}_Init"):
        return library
    raise Unavailable(f"going on from a partial hash needs OpenSSL's libcrypto with {prefix}")
