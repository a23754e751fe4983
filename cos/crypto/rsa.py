"""RSA as PKCS #1 has it (gemSpec_COS 6.4, 6.6.3.1 and 6.8)."""

from __future__ import annotations

import re
from functools import cache

from cos.crypto import CryptoError, library
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey

PUBLIC_EXPONENT = 65537
OAEP_OVERHEAD = 66
PKCS1_OVERHEAD = 11

_SIGNATURE_BLOCK = re.compile(rb"\x00\x01\xff{8,}\x00(.+)", re.DOTALL)  # PKCS #1 9.2


class MessageTooLong(CryptoError):
    """The key is too short for the data."""


def generate(bits: int) -> RsaPrivateKey:
    """A new key, from OpenSSL's randomness. Other threads run meanwhile."""
    return RsaPrivateKey.from_native(library.rsa.generate_private_key(PUBLIC_EXPONENT, bits))


def private_operation(key: RsaPrivateKey, block: bytes) -> bytes:
    """Raw RSA with the private key (PKCS #1 5.1.2), which `cryptography` does not offer.

    The system's libcrypto does. Without that, gmpy2 takes three times as long.
    """
    number = _representative(key.public_key, block)
    if result := key.raw.operate(block):
        return result
    if padded := _SIGNATURE_BLOCK.fullmatch(block):  # OpenSSL pads it alike, and is quicker.
        return _sign_natively(key, padded[1])
    powmod_sec = library.gmpy2.powmod_sec
    dp, dq, q_inverse = key.crt
    modulo_p, modulo_q = powmod_sec(number, dp, key.p), powmod_sec(number, dq, key.q)
    return int(modulo_q + (modulo_p - modulo_q) * q_inverse % key.p * key.q).to_bytes(key.size)


def public_operation(key: RsaPublicKey, block: bytes) -> bytes:
    """Raw RSA with the public key (PKCS #1 5.1.1)."""
    return pow(_representative(key, block), key.e, key.n).to_bytes(key.size)


def max_digest_info(key: RsaPrivateKey) -> int:
    """N003.200: two fifths of the modulus."""
    return 2 * key.size // 5


def sign_pkcs1(key: RsaPrivateKey, digest_info: bytes) -> bytes:
    """RSASSA_PKCS1_V1_5_SIGN (N003.200). The DigestInfo is the caller's, and is not parsed."""
    _require_fit(digest_info, max_digest_info(key))
    return _sign_natively(key, digest_info)


def encrypt_oaep(key: RsaPublicKey, message: bytes) -> bytes:
    """RSAES_OAEP_ENCRYPT (N004.400), with SHA-256."""
    _require_fit(message, key.size - OAEP_OVERHEAD)
    return _encrypt(key, message, _oaep())


def decrypt_oaep(key: RsaPrivateKey, cipher: bytes) -> bytes:
    """RSAES_OAEP_DECRYPT (N004.700), with SHA-256."""
    _representative(key.public_key, cipher)
    try:
        return key.native.decrypt(cipher, _oaep())
    except ValueError:
        raise CryptoError("the OAEP padding is wrong") from None


def encrypt_pkcs1(key: RsaPublicKey, message: bytes) -> bytes:
    """RSAES-PKCS1-V1_5-ENCRYPT (PKCS #1 7.2.1)."""
    _require_fit(message, key.size - PKCS1_OVERHEAD)
    return _encrypt(key, message, library.padding.PKCS1v15())


def decrypt_pkcs1(key: RsaPrivateKey, cipher: bytes) -> bytes:
    """RSAES-PKCS1-V1_5-DECRYPT (PKCS #1 7.2.2).

    OpenSSL answers bad padding with made-up plaintext, whereas a card reports it.
    """
    return unpad_pkcs1(private_operation(key, cipher))


def unpad_pkcs1(block: bytes) -> bytes:
    """The message in an encryption block (PKCS #1 7.2.2, step 3)."""
    start = block.find(b"\x00", 2) + 1
    if not block.startswith(b"\x00\x02") or start < PKCS1_OVERHEAD:
        raise CryptoError("the PKCS #1 padding is wrong")
    return block[start:]


def _sign_natively(key: RsaPrivateKey, digest_info: bytes) -> bytes:
    return key.native.sign(digest_info, library.padding.PKCS1v15(), library.utils.NoDigestInfo())


def _representative(key: RsaPublicKey, block: bytes) -> int:
    if len(block) != key.size:
        raise CryptoError(f"the RSA block has {len(block)} octets, and the modulus {key.size}")
    number = int.from_bytes(block)
    if number >= key.n:
        raise CryptoError("the RSA block is not less than the modulus")
    return number


def _require_fit(data: bytes, limit: int) -> None:
    if len(data) > limit:
        raise MessageTooLong(f"the key takes at most {limit} octets, not {len(data)}")


def _encrypt(key: RsaPublicKey, message: bytes, scheme: library.padding.AsymmetricPadding) -> bytes:
    try:
        return key.native.encrypt(message, scheme)
    except ValueError:
        raise CryptoError("modulus and exponent are no RSA key") from None


@cache
def _oaep() -> library.padding.OAEP:
    padding, sha256 = library.padding, library.hashes.SHA256()
    return padding.OAEP(padding.MGF1(sha256), sha256, label=None)
