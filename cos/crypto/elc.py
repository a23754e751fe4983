"""Elliptic curves: ECDSA, key agreement and encipherment (gemSpec_COS 6.6.3.2, 6.6.4.2, 6.8)."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple, Self

from cos import tlv
from cos.crypto import CryptoError, library, symmetric
from cos.crypto.keys import Curve, ElcPrivateKey, ElcPublicKey
from cos.crypto.session_keys import AesSessionKeys
from cos.smartcard import RandomSource

_PADDING_INDICATOR = b"\x02"
_AES_KEY_SIZE = 32


def generate(curve: Curve, random: RandomSource) -> ElcPrivateKey:
    """A new key. Eight spare octets make the bias negligible (FIPS 186-4 B.4.1)."""
    return ElcPrivateKey(curve, int.from_bytes(random(curve.size + 8)) % (curve.order - 1) + 1)


def sign(key: ElcPrivateKey, digest: bytes) -> bytes:
    """ELC_SIG (N003.600): R and S, each as long as a coordinate."""
    size = key.curve.size
    r, s = library.utils.decode_dss_signature(key.native.sign(fitted(digest, size), _ecdsa(size)))
    return r.to_bytes(size) + s.to_bytes(size)


def verify(key: ElcPublicKey, digest: bytes, signature: bytes) -> None:
    """ELC_VER_SIG (N003.800), which raises if the signature is wrong."""
    size = key.curve.size
    if len(signature) != 2 * size:
        raise CryptoError(f"the signature has {len(signature)} octets, not {2 * size}")
    r, s = int.from_bytes(signature[:size]), int.from_bytes(signature[size:])
    encoded = library.utils.encode_dss_signature(r, s)
    try:
        key.native.verify(encoded, fitted(digest, size), _ecdsa(size))
    except library.exceptions.InvalidSignature:
        raise CryptoError("the ECDSA signature is wrong") from None


def shared_secret(own: ElcPrivateKey, peer: ElcPublicKey) -> bytes:
    """ECKAvalue (N004.492): the x coordinate of the shared point."""
    if own.curve is not peer.curve:
        raise CryptoError(f"one key is on {own.curve.value}, the other on {peer.curve.value}")
    return own.native.exchange(library.ec.ECDH(), peer.native)


def shared_point(own: ElcPrivateKey, peer: ElcPublicKey) -> ElcPublicKey:
    """ECKApoint (N004.490): the product dP of a private key d and a point P.

    OpenSSL multiplies any point but tells only x, which leaves two candidates. The right one is
    that whose sum with the public key dG has the same x as d(P + G).
    """
    curve, generator = own.curve, _generator(own.curve)
    compressed = b"\x02" + shared_secret(own, peer)
    if peer.coordinates[0] == generator.coordinates[0]:
        is_generator = peer.coordinates == generator.coordinates
        return own.public_key if is_generator else _negated(own.public_key)
    candidate = ElcPublicKey.from_native(
        library.ec.EllipticCurvePublicKey.from_encoded_point(curve.native, compressed)
    )
    x_of_sum = int.from_bytes(shared_secret(own, add(peer, generator)))
    fits = add(candidate, own.public_key).coordinates[0] == x_of_sum
    return candidate if fits else _negated(candidate)


def add(left: ElcPublicKey, right: ElcPublicKey) -> ElcPublicKey:
    """The sum of two points whose x coordinates differ."""
    (x1, y1), (x2, y2), prime = left.coordinates, right.coordinates, left.curve.prime
    if x1 == x2:
        raise CryptoError("the points are equal or opposite")
    slope = (y2 - y1) * pow(x2 - x1, -1, prime) % prime
    x = (slope * slope - x1 - x2) % prime
    return ElcPublicKey.from_coordinates(left.curve, x, (slope * (x1 - x) - y1) % prime)


class Cryptogram(NamedTuple):
    """The result of ELC_ENC. Its octets are the DO A6 of N090.300c."""

    ephemeral: ElcPublicKey
    cipher: bytes
    mac: bytes

    @staticmethod
    def oid_in(data: bytes) -> bytes:
        """The OID that a DO A6 names its curve by, whether or not that curve is known."""
        (template,) = tlv.expect(data, 0xA6)
        return tlv.fields(template).get(0x06, b"")

    @classmethod
    def parse(cls, data: bytes) -> Self:
        try:
            (template,) = tlv.expect(data, 0xA6)
            oid, key, cipher, mac = tlv.expect(template, 0x06, 0x7F49, 0x86, 0x8E)
            (point,) = tlv.expect(key, 0x86)
        except tlv.TlvError as error:
            raise CryptoError(f"the cryptogram is malformed: {error}") from None
        if not cipher.startswith(_PADDING_INDICATOR):
            raise CryptoError("the padding indicator is not 02")
        return cls(ElcPublicKey.parse(Curve.from_oid(oid), point), cipher[1:], mac)

    def __bytes__(self) -> bytes:
        return tlv.encode(
            0xA6,
            tlv.encode(0x06, self.ephemeral.curve.oid.encoded),
            tlv.encode(0x7F49, tlv.encode(0x86, self.ephemeral.point)),
            tlv.encode(0x86, _PADDING_INDICATOR, self.cipher),
            tlv.encode(0x8E, self.mac),
        )


def encipher(receiver: ElcPublicKey, message: bytes, random: RandomSource) -> Cryptogram:
    """ELC_ENC (N004.500)."""
    ephemeral = generate(receiver.curve, random)
    keys = AesSessionKeys.derive(shared_secret(ephemeral, receiver), _AES_KEY_SIZE)
    cipher = keys.encipher(message)
    return Cryptogram(ephemeral.public_key, cipher, symmetric.padded_cmac(keys.k_mac, cipher))


def decipher(key: ElcPrivateKey, cryptogram: Cryptogram) -> bytes:
    """ELC_DEC (N004.800)."""
    keys = AesSessionKeys.derive(shared_secret(key, cryptogram.ephemeral), _AES_KEY_SIZE)
    symmetric.require_mac(cryptogram.mac, symmetric.padded_cmac(keys.k_mac, cryptogram.cipher))
    return keys.decipher(cryptogram.cipher)


def fitted(digest: bytes, size: int) -> bytes:
    """The hash value as the same number in exactly `size` octets, cut as in N003.600a."""
    return digest[:size].rjust(size, b"\x00")


def _negated(point: ElcPublicKey) -> ElcPublicKey:
    x, y = point.coordinates
    return ElcPublicKey.from_coordinates(point.curve, x, point.curve.prime - y)


@cache
def _generator(curve: Curve) -> ElcPublicKey:
    return ElcPrivateKey(curve, 1).public_key


@cache
def _ecdsa(size: int) -> library.ec.ECDSA:
    hashes = library.hashes
    by_size = {32: hashes.SHA256(), 48: hashes.SHA384(), 64: hashes.SHA512()}
    return library.ec.ECDSA(library.utils.Prehashed(by_size[size]))
