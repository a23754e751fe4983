"""Cards with one private key, whose other half is in the hands of `cryptography`."""

from functools import cache

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from tests.support.cards import make_objects, run
from tests.support.keys import rsa_key

CURVES = {
    "brainpoolP256r1": ec.BrainpoolP256R1(),
    "brainpoolP384r1": ec.BrainpoolP384R1(),
    "brainpoolP512r1": ec.BrainpoolP512R1(),
    "ansix9p256r1": ec.SECP256R1(),
    "ansix9p384r1": ec.SECP384R1(),
}
KINDS = [2048, 3072, *CURVES]
"""An RSA key is named by its size, and an ELC key by its curve."""


@cache
def native_key(kind, name=""):
    if kind in CURVES:
        return ec.generate_private_key(CURVES[kind])
    return rsa_key(kind, name).native


def point_of(key):
    return key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)


def in_hex(number):
    return number.to_bytes((number.bit_length() + 7) // 8).hex()


def key_table(kind, algorithms, *, condition="ALWAYS", generated=True):
    """The description of a private key with the identifier 02."""
    numbers = native_key(kind).private_numbers()
    if kind in CURVES:
        table = {"type": "elc-private-key", "curve": kind}
        key = {"curve": kind, "d": in_hex(numbers.private_value)}
    else:
        table = {"type": "rsa-private-key", "bits": kind}
        public = numbers.public_numbers
        key = {"n": in_hex(public.n), "e": in_hex(public.e)}
        key |= {name: in_hex(getattr(numbers, name)) for name in "dpq"}
    table |= {
        "id": "02",
        "algorithms": [algorithms] if isinstance(algorithms, str) else algorithms,
        "contact": {"activated": {"ALL": condition}},
    }
    return table | {"key": key} if generated else table


def key_card(kind, algorithms, text="", **options):
    return run(make_objects(text, **{"MF/PrK": key_table(kind, algorithms, **options)}))
