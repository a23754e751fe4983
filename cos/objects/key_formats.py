"""Key material in a description: tables of hex numbers, named as in gemSpec_COS 8.2."""

from math import gcd
from typing import Any

from cos.crypto.keys import (
    Curve,
    ElcPrivateKey,
    ElcPublicKey,
    PublicKey,
    RsaPrivateKey,
    RsaPublicKey,
)
from cos.objects.formats import Format, choice, octets, require
from cos.tlv import minimal_octets

_CURVE = choice(Curve)
_OCTETS = octets(1, 513)
_RSA_PRIVATE_PARTS = ("n", "e", "d", "p", "q")


def _parts(value: object, *names: str) -> list[Any]:
    table = require(value, dict)
    if table.keys() != set(names):
        raise ValueError("must be a table of " + ", ".join(names))
    return [table[name] for name in names]


def _read_number(value: object) -> int:
    return int.from_bytes(_OCTETS.read(value))


def _write_numbers(key: object, *names: str) -> dict[str, str]:
    return {name: _OCTETS.write(minimal_octets(getattr(key, name))) for name in names}


def _read_rsa_private(value: object) -> RsaPrivateKey:
    n, e, d, p, q = map(_read_number, _parts(value, *_RSA_PRIVATE_PARTS))
    # Testing p and q for primality would take long. This much lets every operation run.
    are_factors = p * q == n and n % 2 == 1 and gcd(p, q) == 1
    if not are_factors or min(p, q, e) < 3 or any(e * d % (r - 1) != 1 for r in (p, q)):
        raise ValueError("n, e, d, p and q are not the numbers of one RSA key")
    return RsaPrivateKey(n, e, d, p, q)


def _read_elc_private(value: object) -> ElcPrivateKey:
    name, number = _parts(value, "curve", "d")
    curve, d = _CURVE.read(name), _read_number(number)
    if not 0 < d < curve.order:
        raise ValueError(f"d is not a private key on {curve.value}")
    return ElcPrivateKey(curve, d)


def _read_public(value: object) -> PublicKey:
    if "n" in require(value, dict):
        n, e = map(_read_number, _parts(value, "n", "e"))
        if n.bit_length() < 1024 or not n & e & 1 or not 3 <= e < n:
            raise ValueError("n and e are not the numbers of an RSA key of at least 1024 bits")
        return RsaPublicKey(n, e)
    name, coordinates = _parts(value, "curve", "point")
    curve, point = _CURVE.read(name), _OCTETS.read(coordinates)
    if point[0] != 0x04 or len(point) != 1 + 2 * curve.size:
        raise ValueError(f"point is not an uncompressed point of the size of {curve.value}")
    return ElcPublicKey(curve, point)


def _write_public(key: PublicKey) -> dict[str, str]:
    if isinstance(key, RsaPublicKey):
        return _write_numbers(key, "n", "e")
    return {"curve": key.curve.value, "point": _OCTETS.write(key.point)}


RSA_PRIVATE = Format(_read_rsa_private, lambda key: _write_numbers(key, *_RSA_PRIVATE_PARTS))
ELC_PRIVATE = Format(
    _read_elc_private, lambda key: {"curve": key.curve.value} | _write_numbers(key, "d")
)
PUBLIC = Format(_read_public, _write_public)
