"""RSA and elliptic curve keys as plain values (gemSpec_COS 6.4, 6.5, 8.2 and 19)."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Self

from cos.crypto import CryptoError, library
from cos.crypto.algorithms import Oid


class Curve(Enum):
    """A curve of gemSpec_COS 19. `size` is the length of a coordinate in octets."""

    native_class: str
    prime: int
    order: int
    size: int

    def __new__(cls, name: str, native_class: str = "", prime: str = "", order: str = "") -> Self:
        member = object.__new__(cls)
        member._value_ = name
        member.native_class = native_class
        member.prime = int(prime, 16)
        member.order = int(order, 16)
        member.size = len(prime) // 2
        return member

    BRAINPOOL_P256R1 = (
        "brainpoolP256r1",
        "BrainpoolP256R1",
        "A9FB57DBA1EEA9BC3E660A909D838D726E3BF623D52620282013481D1F6E5377",
        "A9FB57DBA1EEA9BC3E660A909D838D718C397AA3B561A6F7901E0E82974856A7",
    )
    BRAINPOOL_P384R1 = (
        "brainpoolP384r1",
        "BrainpoolP384R1",
        "8CB91E82A3386D280F5D6F7E50E641DF152F7109ED5456B4"
        "12B1DA197FB71123ACD3A729901D1A71874700133107EC53",
        "8CB91E82A3386D280F5D6F7E50E641DF152F7109ED5456B3"
        "1F166E6CAC0425A7CF3AB6AF6B7FC3103B883202E9046565",
    )
    BRAINPOOL_P512R1 = (
        "brainpoolP512r1",
        "BrainpoolP512R1",
        "AADD9DB8DBE9C48B3FD4E6AE33C9FC07CB308DB3B3C9D20ED6639CCA70330871"
        "7D4D9B009BC66842AECDA12AE6A380E62881FF2F2D82C68528AA6056583A48F3",
        "AADD9DB8DBE9C48B3FD4E6AE33C9FC07CB308DB3B3C9D20ED6639CCA70330870"
        "553E5C414CA92619418661197FAC10471DB1D381085DDADDB58796829CA90069",
    )
    ANSIX9P256R1 = (
        "ansix9p256r1",
        "SECP256R1",
        "FFFFFFFF00000001000000000000000000000000FFFFFFFFFFFFFFFFFFFFFFFF",
        "FFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551",
    )
    ANSIX9P384R1 = (
        "ansix9p384r1",
        "SECP384R1",
        "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF"
        "FFFFFFFFFFFFFFFEFFFFFFFF0000000000000000FFFFFFFF",
        "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF"
        "C7634D81F4372DDF581A0DB248B0A77AECEC196ACCC52973",
    )

    @classmethod
    def from_oid(cls, encoded: bytes) -> Curve:
        """The curve that the value field of a DO 06 names."""
        oid = Oid.decode(encoded)
        for curve in cls:
            if curve.oid is oid:
                return curve
        raise CryptoError(f"{oid} is not a curve")

    @classmethod
    def from_native(cls, native: library.ec.EllipticCurve) -> Curve:
        for curve in cls:
            if curve.native.name == native.name:
                return curve
        raise CryptoError(f"the curve {native.name} is not supported")

    @cached_property
    def native(self) -> library.ec.EllipticCurve:
        curve: library.ec.EllipticCurve = getattr(library.ec, self.native_class)()
        return curve

    @property
    def oid(self) -> Oid:
        return Oid(self.value)

    @property
    def bits(self) -> int:
        return 8 * self.size

    @property
    def hash_name(self) -> str:
        """The `hashlib` name of the SHA-2 function whose values are as long as a coordinate."""
        return f"sha{self.bits}"

    @property
    def aes_key_size(self) -> int:
        """The length in octets of the AES keys that are agreed on this curve (N031.500b)."""
        return self.size // 2

    def __repr__(self) -> str:
        return f"Curve.{self.name}"


class _Key:
    def __getstate__(self) -> dict[str, object]:
        """Copies and pickles leave out the libraries' objects, which are rebuilt on demand."""
        return {name: it for name, it in vars(self).items() if name not in ("native", "raw")}


@dataclass(frozen=True)
class _RsaKey(_Key):
    n: int
    e: int

    @property
    def bits(self) -> int:
        return self.n.bit_length()

    @property
    def size(self) -> int:
        """The length of the modulus in octets."""
        return (self.n.bit_length() + 7) // 8


@dataclass(frozen=True)
class RsaPublicKey(_RsaKey):
    @classmethod
    def from_native(cls, native: library.rsa.RSAPublicKey) -> Self:
        numbers = native.public_numbers()
        return cls(numbers.n, numbers.e)

    @cached_property
    def native(self) -> library.rsa.RSAPublicKey:
        return library.rsa.RSAPublicNumbers(self.e, self.n).public_key()


@dataclass(frozen=True)
class RsaPrivateKey(_RsaKey):
    d: int = field(repr=False)
    p: int = field(repr=False)
    q: int = field(repr=False)

    @classmethod
    def from_native(cls, native: library.rsa.RSAPrivateKey) -> Self:
        numbers = native.private_numbers()
        public = numbers.public_numbers
        return cls(public.n, public.e, numbers.d, numbers.p, numbers.q)

    @cached_property
    def native(self) -> library.rsa.RSAPrivateKey:
        public = library.rsa.RSAPublicNumbers(self.e, self.n)
        numbers = library.rsa.RSAPrivateNumbers(self.p, self.q, self.d, *self.crt, public)
        # OpenSSL's check tests p and q for primality, which costs as much as 50 signatures.
        return numbers.private_key(unsafe_skip_rsa_key_validation=True)

    @cached_property
    def raw(self) -> library.libcrypto_rsa.PrivateKey:
        return library.libcrypto_rsa.PrivateKey(self.n, self.e, self.d, self.p, self.q, *self.crt)

    @cached_property
    def crt(self) -> tuple[int, int, int]:
        """dP, dQ and qInv of PKCS #1 3.2."""
        return self.d % (self.p - 1), self.d % (self.q - 1), pow(self.q, -1, self.p)

    @cached_property
    def public_key(self) -> RsaPublicKey:
        return RsaPublicKey(self.n, self.e)


@dataclass(frozen=True)
class ElcPublicKey(_Key):
    """`point` is in uncompressed encoding. It is checked by `parse`, or else when first used."""

    curve: Curve
    point: bytes

    @classmethod
    def parse(cls, curve: Curve, point: bytes) -> Self:
        """OS2P (N000.300): refuses whatever is not a point of the curve."""
        key = cls(curve, point)
        _ = key.native
        return key

    @classmethod
    def from_coordinates(cls, curve: Curve, x: int, y: int) -> Self:
        """P2OS (N000.400)."""
        return cls(curve, b"\x04" + x.to_bytes(curve.size) + y.to_bytes(curve.size))

    @classmethod
    def from_native(cls, native: library.ec.EllipticCurvePublicKey) -> Self:
        numbers = native.public_numbers()
        return cls.from_coordinates(Curve.from_native(native.curve), numbers.x, numbers.y)

    @cached_property
    def native(self) -> library.ec.EllipticCurvePublicKey:
        name = self.curve.value
        if len(self.point) != 1 + 2 * self.curve.size or self.point[0] != 0x04:
            raise CryptoError(f"the point is not in the uncompressed encoding for {name}")
        try:
            numbers = library.ec.EllipticCurvePublicNumbers(*self.coordinates, self.curve.native)
            return numbers.public_key()
        except ValueError:
            raise CryptoError(f"the point is not on {name}") from None

    @property
    def coordinates(self) -> tuple[int, int]:
        middle, prime = 1 + self.curve.size, self.curve.prime
        x, y = int.from_bytes(self.point[1:middle]), int.from_bytes(self.point[middle:])
        return x % prime, y % prime  # N000.300d


@dataclass(frozen=True)
class ElcPrivateKey(_Key):
    curve: Curve
    d: int = field(repr=False)

    @classmethod
    def from_native(cls, native: library.ec.EllipticCurvePrivateKey) -> Self:
        return cls(Curve.from_native(native.curve), native.private_numbers().private_value)

    @cached_property
    def native(self) -> library.ec.EllipticCurvePrivateKey:
        if not 0 < self.d < self.curve.order:
            raise CryptoError(f"the private key is out of range for {self.curve.value}")
        return library.ec.derive_private_key(self.d, self.curve.native)

    @cached_property
    def public_key(self) -> ElcPublicKey:
        return ElcPublicKey.from_native(self.native.public_key())


PrivateKey = RsaPrivateKey | ElcPrivateKey
PublicKey = RsaPublicKey | ElcPublicKey


def private_key_of(native: object) -> PrivateKey:
    if isinstance(native, library.rsa.RSAPrivateKey):
        return RsaPrivateKey.from_native(native)
    if isinstance(native, library.ec.EllipticCurvePrivateKey):
        return ElcPrivateKey.from_native(native)
    raise CryptoError("it is neither an RSA nor an elliptic curve key")
