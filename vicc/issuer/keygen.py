"""Generates several keys at once."""

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from cos.crypto import elc, rsa
from cos.crypto.keys import Curve, PrivateKey, RsaPrivateKey

KeySize = int | Curve
"""The bits of an RSA modulus, or a curve."""


def size_of(key: PrivateKey) -> KeySize:
    return key.bits if isinstance(key, RsaPrivateKey) else key.curve


def describe(size: KeySize) -> str:
    return f"a key on {size.value}" if isinstance(size, Curve) else f"an RSA key of {size} bits"


def generate(sizes: Mapping[str, KeySize]) -> dict[str, PrivateKey]:
    """A new key under each name. The search for primes runs on all cores."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return dict(zip(sizes, pool.map(_generate, sizes.values()), strict=True))


def _generate(size: KeySize) -> PrivateKey:
    return elc.generate(size, os.urandom) if isinstance(size, Curve) else rsa.generate(size)
