"""Key transport with RSA: a signed share of the session keys, enciphered for the other side.

gemSpec_COS 15.4.3 and CWA 14890-1 8.4 differ in the hash function and in the size of a share.
"""

from typing import NamedTuple

from cos.crypto import CryptoError, iso9796, rsa
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.smartcard import RandomSource


class KeyTransport(NamedTuple):
    """A `token` is the receiver's challenge and serial number."""

    hash_name: str
    share_size: int

    def seal(
        self,
        own: RsaPrivateKey,
        peer: RsaPublicKey,
        share: bytes,
        token: bytes,
        random: RandomSource,
    ) -> bytes:
        """Random octets and the share fill the signature, so that the token is not in it."""
        padding = random(iso9796.ds1_capacity(own.size, self.hash_name) - len(share))
        signature, _ = iso9796.sign_ds1(own, padding + share + token, self.hash_name)
        # The signature is the smaller of s and n - s, and so less than any modulus of its length.
        return rsa.public_operation(peer, signature)

    def unseal(self, own: RsaPrivateKey, peer: RsaPublicKey, sealed: bytes, token: bytes) -> bytes:
        """The other side's share. Raises `CryptoError` unless it answers the token."""
        signature = rsa.private_operation(own, sealed)
        recovered = iso9796.verify_ds1(peer, signature, token, self.hash_name)[: -len(token)]
        if len(recovered) < self.share_size:
            raise CryptoError("the signature is too short to hold a share of the keys")
        return recovered[-self.share_size :]


ESIGN = KeyTransport("sha1", 32)
