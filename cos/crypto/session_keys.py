"""Session keys with their send sequence counters (gemSpec_COS 6.2, 13.1.1)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Self

from cos.crypto import symmetric
from cos.crypto.algorithms import Algorithm


@dataclass
class SessionKeys(ABC):
    """One end of a secure channel. `ssc` is SSCmac, which `advance` moves once for each APDU."""

    algorithm: ClassVar[Algorithm]
    block_size: ClassVar[int]
    extends_le: ClassVar[bool] = True
    """Whether a command that expects data is secured as an extended APDU (N033.200, N033.400)."""
    enciphers_all: ClassVar[bool] = False
    """Whether every response is enciphered, and a command without data counts as enciphered."""

    k_enc: bytes = field(repr=False)
    k_mac: bytes = field(repr=False)
    ssc: int = field(default=0, repr=False)

    def advance(self) -> None:
        self.ssc += 1

    @abstractmethod
    def encipher(self, plain: bytes) -> bytes:
        """Pads and enciphers."""

    @abstractmethod
    def decipher(self, cipher: bytes) -> bytes:
        """Deciphers and removes the padding, or raises `CryptoError`."""

    @abstractmethod
    def checksum(self, data: bytes) -> bytes:
        """The MAC over the present SSCmac and `data`, padded."""

    def verify_checksum(self, data: bytes, mac: bytes) -> None:
        symmetric.require_mac(mac, self.checksum(data))

    def _block(self, counter: int) -> bytes:
        return (counter % (1 << 8 * self.block_size)).to_bytes(self.block_size)


@dataclass
class AesSessionKeys(SessionKeys):
    """CMAC, and CBC with the enciphered SSCmac as IV (N032.300)."""

    algorithm = Algorithm.AES_SESSIONKEY
    block_size = symmetric.AES_BLOCK

    @classmethod
    def derive(cls, secret: bytes, key_size: int) -> Self:
        """KeyDerivation_AES128, 192 or 256 (N001.500 to N001.520), for a size of 16, 24 or 32."""
        k_enc, k_mac = (symmetric.derive_aes_key(secret, counter, key_size) for counter in (1, 2))
        return cls(k_enc, k_mac)

    def encipher(self, plain: bytes) -> bytes:
        return symmetric.aes_encrypt(self.k_enc, symmetric.pad(plain, self.block_size), self._iv())

    def decipher(self, cipher: bytes) -> bytes:
        padded = symmetric.aes_decrypt(self.k_enc, cipher, self._iv())
        return symmetric.unpad(padded, self.block_size)

    def checksum(self, data: bytes) -> bytes:
        return symmetric.padded_cmac(self.k_mac, self._block(self.ssc) + data)

    def _iv(self) -> bytes:
        return symmetric.aes_encrypt(self.k_enc, self._block(self.ssc))


@dataclass
class DesSessionKeys(SessionKeys):
    """Retail MAC, and 3DES-CBC with SSCenc as IV, which each cryptogram moves (N032.200)."""

    algorithm = Algorithm.DES_SESSIONKEY
    block_size = symmetric.DES_BLOCK

    ssc_enc: int = field(default=0, repr=False)

    @classmethod
    def derive(cls, secret: bytes) -> Self:
        """KeyDerivation_3TDES (N001.400)."""
        material = symmetric.mgf(secret, 64, start=1)
        k_enc, t1, k_mac, t2 = material[:24], material[24:32], material[32:56], material[56:]
        return cls(k_enc, k_mac, ssc=int.from_bytes(t2), ssc_enc=int.from_bytes(t1))

    def encipher(self, plain: bytes) -> bytes:
        padded = symmetric.pad(plain, self.block_size)
        return symmetric.des_encrypt(self.k_enc, padded, self._next_iv())

    def decipher(self, cipher: bytes) -> bytes:
        padded = symmetric.des_decrypt(self.k_enc, cipher, self._next_iv())
        return symmetric.unpad(padded, self.block_size)

    def checksum(self, data: bytes) -> bytes:
        return symmetric.retail_mac(self.k_mac, self._block(self.ssc) + data)

    def _next_iv(self) -> bytes:
        self.ssc_enc += 1
        return self._block(self.ssc_enc)


@dataclass
class EsignSessionKeys(DesSessionKeys):
    """CWA 14890-1 8.8 and 8.9, as OpenSC's cwa14890.c reads them.

    That is 3DES as in ICAO Doc 9303 part 11: keys of 16 octets, a zero IV and short APDUs.
    """

    extends_le = False
    enciphers_all = True  # Every SE with secure messaging has CT_1 and CT_2 (eEpoch IAS 17.3.5).

    @classmethod
    def agreed(cls, seed: bytes, card_challenge: bytes, terminal_challenge: bytes) -> Self:
        """`seed` is K.ICC XOR K.IFD. The derivation is the one that AES-128 has inherited."""
        k_enc, k_mac = (symmetric.derive_aes_key(seed, counter, 16) for counter in (1, 2))
        return cls(k_enc, k_mac, ssc=int.from_bytes(card_challenge[4:] + terminal_challenge[4:]))

    def _next_iv(self) -> bytes:
        return bytes(self.block_size)
