"""The pair of keys that two parties share for symmetric authentication (gemSpec_COS 8.6.1)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

from cos.crypto import symmetric
from cos.crypto.session_keys import AesSessionKeys, DesSessionKeys, SessionKeys


@dataclass(frozen=True)
class SharedKey(ABC):
    """Enciphers in CBC mode with a zero IV and no padding. A challenge is as long as a block."""

    challenge_size: ClassVar[int]

    enc_key: bytes = field(repr=False)
    mac_key: bytes = field(repr=False)

    @abstractmethod
    def encipher(self, plain: bytes) -> bytes: ...

    @abstractmethod
    def decipher(self, cipher: bytes) -> bytes: ...

    @abstractmethod
    def checksum(self, message: bytes) -> bytes: ...

    @abstractmethod
    def session_keys(self, secret: bytes) -> SessionKeys:
        """The keys of the same cipher and size that follow from KD.i XOR KD.e (13.1.1)."""

    def seal(self, plain: bytes) -> bytes:
        """The cryptogram, and the MAC over it."""
        cipher = self.encipher(plain)
        return cipher + self.checksum(cipher)

    def unseal(self, sealed: bytes) -> bytes:
        """Undoes `seal`, or raises `CryptoError`."""
        return self.decipher(self.verified(sealed))

    def verified(self, data: bytes) -> bytes:
        """What precedes the MAC that ends `data`, or `CryptoError`."""
        message, mac = data[: -symmetric.MAC_SIZE], data[-symmetric.MAC_SIZE :]
        symmetric.require_mac(mac, self.checksum(message))
        return message


class AesSharedKey(SharedKey):
    challenge_size = symmetric.AES_BLOCK

    def encipher(self, plain: bytes) -> bytes:
        return symmetric.aes_encrypt(self.enc_key, plain)

    def decipher(self, cipher: bytes) -> bytes:
        return symmetric.aes_decrypt(self.enc_key, cipher)

    def checksum(self, message: bytes) -> bytes:
        return symmetric.padded_cmac(self.mac_key, message)

    def session_keys(self, secret: bytes) -> SessionKeys:
        return AesSessionKeys.derive(secret, len(self.enc_key))


class DesSharedKey(SharedKey):
    challenge_size = symmetric.DES_BLOCK

    def encipher(self, plain: bytes) -> bytes:
        return symmetric.des_encrypt(self.enc_key, plain)

    def decipher(self, cipher: bytes) -> bytes:
        return symmetric.des_decrypt(self.enc_key, cipher)

    def checksum(self, message: bytes) -> bytes:
        return symmetric.retail_mac(self.mac_key, message)

    def session_keys(self, secret: bytes) -> SessionKeys:
        return DesSessionKeys.derive(secret)
