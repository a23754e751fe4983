"""Raw RSA by OpenSSL's libcrypto. Other threads run meanwhile, and may use the same key."""

import ctypes
import weakref
from ctypes import POINTER, c_char_p, c_int, c_long, c_void_p
from functools import cache

from cos import tlv
from cos.crypto import libcrypto

_NO_PADDING = 3
_PROTOTYPES = {
    "d2i_RSAPrivateKey": (c_void_p, (c_void_p, POINTER(c_char_p), c_long)),
    "RSA_private_encrypt": (c_int, (c_int, c_char_p, c_char_p, c_void_p, c_int)),
    "RSA_free": (None, (c_void_p,)),
    "ERR_clear_error": (None, ()),
}


class PrivateKey:
    """libcrypto's copy of a key, from the numbers of an RSAPrivateKey (PKCS #1 A.1.2)."""

    def __init__(self, *numbers: int) -> None:
        self._library, self._handle = _library(), None
        if self._library is None:
            return
        integers = (tlv.encode(0x02, n.to_bytes(n.bit_length() // 8 + 1)) for n in (0, *numbers))
        der = tlv.encode(0x30, *integers)
        self._handle = self._library.d2i_RSAPrivateKey(None, c_char_p(der), len(der))
        # At exit, a reader's thread may still be computing with it.
        weakref.finalize(self, self._library.RSA_free, self._handle).atexit = False

    def operate(self, block: bytes) -> bytes | None:
        """On a block as long as the modulus. `None` without libcrypto, or if it refuses the key."""
        library, handle = self._library, self._handle
        if library is None:
            return None
        result = ctypes.create_string_buffer(size := len(block))
        if handle and library.RSA_private_encrypt(size, block, result, handle, _NO_PADDING) > 0:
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
