"""Where new keys and numbers come from: from chance, or from a seed.

What a seed gives is a stored format, which docs/issuing.md describes. Nothing here may change it.
"""

import hashlib
import itertools
import math
import os
import unicodedata
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from cos.crypto import elc, library, rsa
from cos.crypto.keys import Curve, PrivateKey, RsaPrivateKey

DERIVATION = 1

KeySize = int | Curve
"""The bits of an RSA modulus, or a curve."""


@dataclass(frozen=True)
class Origin:
    """With a `secret`, a name always gives the same value, whatever else is asked for."""

    secret: bytes | None = field(default=None, repr=False)

    @classmethod
    def of_seed(cls, seed: str) -> Self:
        text = unicodedata.normalize("NFC", seed)
        return cls(hashlib.sha256(_utf8(f"hba-vicc seed {DERIVATION}/{text}")).digest())

    def below(self, name: str) -> Self:
        """The origin of all that belongs to one thing, such as a card."""
        return type(self)(self.secret and self.octets(f"below/{name}", 32))

    def octets(self, name: str, size: int) -> bytes:
        if self.secret is None:
            return os.urandom(size)
        # A start with cached cards and no seed does without this import.
        from cryptography.hazmat.primitives import hashes
        from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

        info = _utf8(unicodedata.normalize("NFC", f"{name}/{size}"))
        return HKDFExpand(hashes.SHA256(), size, info).derive(self.secret)

    def number(self, name: str, limit: int) -> int:
        """From 0 up to, but without, `limit`."""
        return int.from_bytes(self.octets(name, 32)) % limit

    def serial(self, name: str) -> int:
        """A certificate's serial number: positive, and of at most 8 octets."""
        return 1 + self.number(f"serial/{name}", 2**63 - 1)

    def key(self, name: str, size: KeySize) -> PrivateKey:
        if isinstance(size, Curve):
            return elc.generate(size, partial(self.octets, f"key/{name}/{size.value}"))
        if self.secret is None:
            return rsa.generate(size)
        p = self._prime(f"key/{name}/{size}/p", size - size // 2)
        q = self._prime(f"key/{name}/{size}/q", size // 2)
        d = pow(rsa.PUBLIC_EXPONENT, -1, math.lcm(p - 1, q - 1))
        return RsaPrivateKey(p * q, rsa.PUBLIC_EXPONENT, d, p, q)

    def _prime(self, name: str, bits: int) -> int:
        """Its two highest bits are set, so that the product of two has all its bits."""
        gmpy2 = library.gmpy2
        start = int.from_bytes(self.octets(name, (bits + 7) // 8)) % 2**bits | 3 << bits - 2
        small_primes = gmpy2.primorial(4096)
        # This finds what next_prime would, but lets other threads run during Fermat's test.
        with gmpy2.context(allow_release_gil=True):
            prime: int = next(
                number
                for number in itertools.count(start | 1, 2)
                if gmpy2.gcd(number, small_primes) == 1
                and number % rsa.PUBLIC_EXPONENT != 1
                and gmpy2.powmod(2, number - 1, number) == 1
                and gmpy2.is_prime(number)
            )
        return prime


CHANCE = Origin()


def _utf8(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
