"""Raw RSA by OpenSSL's libcrypto. Other threads run meanwhile, and may use the same key."""

import ctypes
import weakref
from ctypes import POINTER, c_char_p, c_int, c_long, c_void_p
from functools import cache

from cos import tlv
from cos.crypto import libcrypto
from cos.crypto.keys import RsaPrivateKey

_NO_PADDING = 3
_PROTOTYPES = {
    "d2i_RSAPrivateKey": (c_void_p, (c_void_p, POINTER(c_char_p), c_long)),
    "RSA_private_encrypt": (c_int, (c_int, c_char_p, c_char_p, c_void_p, c_int)),
    "RSA_free": (None, (c_void_p,)),
    "ERR_clear_error": (None, ()),
}

_handles: dict[int, int] = {}
"""By the `id` of a key, libcrypto's copy of it for as long as it lives."""


def private_operation(key: RsaPrivateKey, block: bytes) -> bytes | None:
    """`None` if there is no libcrypto, or if it will not work with this key."""
    library = _library()
    if library is None:
        return None
    handle = _handles.get(id(key)) or _load(library, key)
    result = ctypes.create_string_buffer(key.size)
    if handle and library.RSA_private_encrypt(len(block), block, result, handle, _NO_PADDING) > 0:
        return result.raw
    library.ERR_clear_error()  # Python's `ssl` would find it there.
    return None


@cache
def _library() -> ctypes.CDLL | None:
    if library := libcrypto.load(*_PROTOTYPES):
        for name, (result, arguments) in _PROTOTYPES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    return library


def _load(library: ctypes.CDLL, key: RsaPrivateKey) -> int | None:
    """From the RSAPrivateKey of PKCS #1 A.1.2."""
    numbers = (0, key.n, key.e, key.d, key.p, key.q, *key.crt)
    der = tlv.encode(
        0x30, *(tlv.encode(0x02, n.to_bytes(n.bit_length() // 8 + 1)) for n in numbers)
    )
    handle: int | None = library.d2i_RSAPrivateKey(None, c_char_p(der), len(der))
    if handle:
        _handles[id(key)] = handle
        # At exit, a reader's thread may still be computing with it.
        weakref.finalize(key, _free, library, id(key), handle).atexit = False
    return handle


def _free(library: ctypes.CDLL, identity: int, handle: int) -> None:
    _handles.pop(identity, None)
    library.RSA_free(handle)
