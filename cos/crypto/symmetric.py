"""AES and 3DES: padding, CBC, MACs and key derivation (gemSpec_COS 5.8 to 5.10 and 6.2 to 6.7)."""

from __future__ import annotations

import hashlib
import hmac

from cos.crypto import CryptoError, library

AES_BLOCK = 16
DES_BLOCK = 8
MAC_SIZE = 8


def xor(left: bytes, right: bytes) -> bytes:
    if len(left) != len(right):
        raise CryptoError("the operands of XOR differ in length")
    return (int.from_bytes(left) ^ int.from_bytes(right)).to_bytes(len(left))


def pad(data: bytes, block: int) -> bytes:
    """PaddingIso (N000.900)."""
    return data + b"\x80" + bytes(-(len(data) + 1) % block)


def unpad(padded: bytes, block: int) -> bytes:
    """TruncateIso (N001.000)."""
    marked = padded.rstrip(b"\x00")
    if len(padded) % block or not marked.endswith(b"\x80") or len(padded) - len(marked) >= block:
        raise CryptoError("the padding is wrong")
    return marked[:-1]


def mgf(seed: bytes, size: int, *, start: int = 0, hash_name: str = "sha256") -> bytes:
    """The mask generation function (N001.100), with `size` in octets."""
    mask = b""
    while len(mask) < size:
        mask += hashlib.new(hash_name, seed + start.to_bytes(4)).digest()
        start += 1
    return mask[:size]


def derive_aes_key(secret: bytes, counter: int, size: int) -> bytes:
    """KDF (N001.530). The counter is 1 for Kenc, 2 for Kmac and 3 for the key of a CAN."""
    hash_name = "sha1" if size == 16 else "sha256"
    return hashlib.new(hash_name, secret + counter.to_bytes(4)).digest()[:size]


def aes_encrypt(key: bytes, plain: bytes, iv: bytes = bytes(AES_BLOCK)) -> bytes:
    """AES_CBC_ENC (N004.000), without padding. One block under the zero IV is AES_ENC."""
    return _aes(key, iv).encryptor().update(_whole_blocks(plain, AES_BLOCK))


def aes_decrypt(key: bytes, cipher: bytes, iv: bytes = bytes(AES_BLOCK)) -> bytes:
    """AES_CBC_DEC (N004.200), without padding."""
    return _aes(key, iv).decryptor().update(_whole_blocks(cipher, AES_BLOCK))


def des_encrypt(key: bytes, plain: bytes, iv: bytes = bytes(DES_BLOCK)) -> bytes:
    """3TDES_CBC_ENC (N003.900), without padding. A key of 16 octets is used as Ka Kb Ka."""
    return _des(key, iv).encryptor().update(_whole_blocks(plain, DES_BLOCK))


def des_decrypt(key: bytes, cipher: bytes, iv: bytes = bytes(DES_BLOCK)) -> bytes:
    """3TDES_CBC_DEC (N004.100), without padding. A key of 16 octets is used as Ka Kb Ka."""
    return _des(key, iv).decryptor().update(_whole_blocks(cipher, DES_BLOCK))


def cmac(key: bytes, message: bytes) -> bytes:
    """CalculateCMAC_NoPadding (N002.810)."""
    mac = library.cmac.CMAC(library.algorithms.AES(key))
    mac.update(message)
    return mac.finalize()[:MAC_SIZE]


def padded_cmac(key: bytes, message: bytes) -> bytes:
    """CalculateCMAC_IsoPadding (N002.820)."""
    return cmac(key, pad(message, AES_BLOCK))


def retail_mac(key: bytes, message: bytes) -> bytes:
    """CALCULATE_Retail_MAC (N002.700), which pads the message itself."""
    padded = pad(message, DES_BLOCK)
    chained = bytes(DES_BLOCK) + des_encrypt(key[:DES_BLOCK], padded[:-DES_BLOCK])
    return des_encrypt(key, padded[-DES_BLOCK:], iv=chained[-DES_BLOCK:])


def require_mac(received: bytes, expected: bytes) -> None:
    """Compares two MACs in constant time (gemSpec_COS 6.6.2)."""
    if not hmac.compare_digest(received, expected):
        raise CryptoError("the MAC is wrong")


def _whole_blocks(data: bytes, block: int) -> bytes:
    if len(data) % block:
        raise CryptoError(f"{len(data)} octets are no multiple of the block length {block}")
    return data


def _aes(key: bytes, iv: bytes) -> library.ciphers.Cipher[library.modes.CBC]:
    return library.ciphers.Cipher(library.algorithms.AES(key), library.modes.CBC(iv))


def _des(key: bytes, iv: bytes) -> library.ciphers.Cipher[library.modes.CBC]:
    # Repeating the key gives Ka Kb Ka for two keys, and single DES for one.
    algorithm = library.decrepit.TripleDES((key * 3)[: 3 * DES_BLOCK])
    return library.ciphers.Cipher(algorithm, library.modes.CBC(iv))
