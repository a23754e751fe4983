"""OpenPACE (Debian's libeac3) through ctypes: a PACE implementation that we did not write."""

import ctypes
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_ulong, c_void_p
from functools import cache

from tests.support.plain_elc import do
from tests.support.plain_sessions import SecureChannel, step

_PACE_CAN = 2
_EAC_ID_PACE = 0
_DOMAIN_PARAMETER_IDS = {128: 13, 192: 16, 256: 17}


class _Buffer(ctypes.Structure):
    """OpenSSL's BUF_MEM."""

    _fields_ = (("length", c_size_t), ("data", c_void_p), ("max", c_size_t), ("flags", c_ulong))


@cache
def _library():
    try:
        library = ctypes.CDLL("libeac.so.3")
    except OSError as error:
        raise AssertionError("OpenPACE is missing: install the package libeac3") from error
    library.EAC_init()
    return library


def _call(name, result, *arguments):
    """Calls a function that fails with 0 or NULL. Octets go in and come out as a BUF_MEM."""

    def convert(argument):
        if not isinstance(argument, bytes):
            return argument
        address = ctypes.cast(c_char_p(argument), c_void_p)
        return ctypes.byref(_Buffer(len(argument), address, len(argument), 0))

    function = getattr(_library(), name)
    function.restype = POINTER(_Buffer) if result is bytes else result
    returned = function(*map(convert, arguments))
    assert returned, f"{name} has failed"
    if result is bytes:
        return ctypes.string_at(returned.contents.data, returned.contents.length)
    return c_void_p(returned) if result is c_void_p else returned


class OpenPace:
    """Either side of one run. Afterwards it serves as the keys of a `SecureChannel`."""

    size = 16
    first_ssc = 0

    def __init__(self, bits, can):
        name = f"id-PACE-ECDH-GM-AES-CBC-CMAC-{bits}".encode()
        self._context = _call("EAC_CTX_new", c_void_p)
        protocol = _call("OBJ_sn2nid", c_int, c_char_p(name))
        self._do("EAC_CTX_init_pace", c_int, protocol, _DOMAIN_PARAMETER_IDS[bits])
        self._can = _call("PACE_SEC_new", c_void_p, c_char_p(can), c_size_t(len(can)), _PACE_CAN)

    def _do(self, name, result, *arguments):
        return _call(name, result, self._context, *arguments)

    def encrypted_nonce(self):
        return self._do("PACE_STEP1_enc_nonce", bytes, self._can)

    def take_nonce(self, cryptogram):
        self._do("PACE_STEP2_dec_nonce", c_int, self._can, cryptogram)

    def mapping_key(self):
        return self._do("PACE_STEP3A_generate_mapping_data", bytes)

    def ephemeral_key(self, their_mapping_key):
        self._do("PACE_STEP3A_map_generator", c_int, their_mapping_key)
        return self._do("PACE_STEP3B_generate_ephemeral_key", bytes)

    def token(self, their_ephemeral_key):
        self._do("PACE_STEP3B_compute_shared_secret", c_int, their_ephemeral_key)
        self._do("PACE_STEP3C_derive_keys", c_int)
        return self._do("PACE_STEP3D_compute_authentication_token", bytes, their_ephemeral_key)

    def accept(self, their_token):
        assert self._do("PACE_STEP3D_verify_authentication_token", c_int, their_token) == 1
        self._do("EAC_CTX_set_encryption_ctx", c_int, _EAC_ID_PACE)

    def encrypt(self, ssc, padded):
        return self._at(ssc)._do("EAC_encrypt", bytes, padded)

    def decrypt(self, ssc, cipher):
        return self._at(ssc)._do("EAC_decrypt", bytes, cipher)

    def authenticate(self, ssc, message):
        padded = self._do("EAC_add_iso_pad", bytes, message)
        return self._at(ssc)._do("EAC_authenticate", bytes, padded)

    def _at(self, ssc):
        self._do("EAC_set_ssc", c_int, c_ulong(ssc))
        return self


def up_to_the_token(card, terminal):
    terminal.take_nonce(step(card, b"", "80"))
    mapping = step(card, do("81", terminal.mapping_key()), "82")
    return terminal.token(step(card, do("83", terminal.ephemeral_key(mapping)), "84"))


def connect(card, bits=128, can=b"123123"):
    """Runs PACE with a card on which MSE has chosen the key."""
    terminal = OpenPace(bits, can)
    terminal.accept(step(card, do("85", up_to_the_token(card, terminal)), "86", last=True))
    return SecureChannel(card, terminal)
