"""The arithmetic of PACE with generic mapping, for card and terminal alike.

gemSpec_COS N085.064 (card) and N085.066 (terminal). With `suite = Suite.of(algorithm)`:

1. The card sends `suite.encrypt_nonce(can, nonce)`, which the terminal decrypts.
2. Each generates a key on `suite.curve`, sends its public key, and calls `map_generator`.
3. Each generates a second key and sends `elc.shared_point(key, generator)`.
4. Each takes `elc.shared_secret(key, the other's point)`, and sends `suite.token` over the
   other's point.
"""

from dataclasses import dataclass
from typing import Self

from cos import tlv
from cos.crypto import CryptoError, elc, symmetric
from cos.crypto.algorithms import Algorithm, Oid
from cos.crypto.keys import Curve, ElcPrivateKey, ElcPublicKey

NONCE_SIZE = 16

_MAC_KEY = 2
_PASSWORD_KEY = 3


@dataclass(frozen=True)
class Suite:
    """One of the three sizes of PACE (N106.540). `key_size` is that of its AES keys, in octets."""

    oid: Oid
    curve: Curve
    key_size: int

    @classmethod
    def of(cls, algorithm: Algorithm) -> Self:
        """The suite of a PACE algorithm, whether that names the card's role or the terminal's."""
        match algorithm:
            case Algorithm.PACE_128 | Algorithm.PACE_PCD_128:
                return cls(Oid.PACE_128, Curve.BRAINPOOL_P256R1, 16)
            case Algorithm.PACE_192 | Algorithm.PACE_PCD_192:
                return cls(Oid.PACE_192, Curve.BRAINPOOL_P384R1, 24)
            case Algorithm.PACE_256 | Algorithm.PACE_PCD_256:
                return cls(Oid.PACE_256, Curve.BRAINPOOL_P512R1, 32)
        raise CryptoError(f"{algorithm} is no variant of PACE")

    def encrypt_nonce(self, password: bytes, nonce: bytes) -> bytes:
        """The cryptogram z. A CAN is given as its ASCII digits."""
        return symmetric.aes_encrypt(self._key(password, _PASSWORD_KEY), nonce)

    def decrypt_nonce(self, password: bytes, cryptogram: bytes) -> bytes:
        return symmetric.aes_decrypt(self._key(password, _PASSWORD_KEY), cryptogram)

    def token(self, secret: bytes, receiver: ElcPublicKey) -> bytes:
        """The authentication token for the side whose second public key is `receiver`."""
        oid, point = tlv.encode(0x06, self.oid.encoded), tlv.encode(0x86, receiver.point)
        return symmetric.cmac(self._key(secret, _MAC_KEY), tlv.encode(0x7F49, oid, point))

    def _key(self, secret: bytes, counter: int) -> bytes:
        return symmetric.derive_aes_key(secret, counter, self.key_size)


def map_generator(nonce: bytes, own: ElcPrivateKey, peer: ElcPublicKey) -> ElcPublicKey:
    """The ephemeral base point sG + H (N085.064b.4)."""
    shared = elc.shared_point(own, peer)
    scalar = int.from_bytes(nonce) % own.curve.order
    return elc.add(ElcPrivateKey(own.curve, scalar).public_key, shared) if scalar else shared
