"""Generates several keys at once."""

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from cos.crypto.keys import Curve, PrivateKey, RsaPrivateKey
from vicc.issuer.origin import CHANCE, KeySize, Origin


def size_of(key: PrivateKey) -> KeySize:
    return key.bits if isinstance(key, RsaPrivateKey) else key.curve


def describe(size: KeySize) -> str:
    return f"a key on {size.value}" if isinstance(size, Curve) else f"an RSA key of {size} bits"


def generate(sizes: Mapping[str, KeySize], origin: Origin = CHANCE) -> dict[str, PrivateKey]:
    """A new key under each name. The search for random primes runs on all cores."""
    bits = {name: size if isinstance(size, int) else 0 for name, size in sizes.items()}
    names = sorted(bits, key=bits.__getitem__, reverse=True)  # No long search may be left over.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        keys = dict(zip(names, pool.map(origin.key, names, [sizes[n] for n in names]), strict=True))
    return {name: keys[name] for name in sizes}
