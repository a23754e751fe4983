"""CV certificates for RSA keys, CPI 21 and 22, with message recovery (gemSpec_COS 7.1)."""

from dataclasses import dataclass
from typing import Self

from cos import tlv
from cos.crypto import CryptoError, iso9796
from cos.crypto.algorithms import Oid
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.cvc import envelope
from cos.cvc.envelope import CA_REFERENCE_SIZE, CARD_REFERENCE_SIZE, SIGNATURE, require_size

CA_PROFILE = 0x21
AUTHENTICATION_PROFILE = 0x22
MODULUS_SIZE = 256
EXPONENT_SIZE = 4
ROLE_SIZE = 7
ROLE_PREFIX = bytes.fromhex("D27600004000")
"""What the role identifier follows in the CHA of a German health card (HPC Part 2, Annex A.3)."""
REMAINDER = 0x5F38

_REMAINDER_SIZES = (62, 72)  # of a CA's certificate and of a card's: tables 59 and 60


@dataclass(frozen=True)
class RsaSubject:
    """What a certificate states: the CAR, the CHR, the key, and the CHA, which a CA lacks."""

    authority: bytes
    holder: bytes
    key: RsaPublicKey
    role: bytes = b""

    def __post_init__(self) -> None:
        if self.key.bits != 8 * MODULUS_SIZE or self.key.e >> 8 * EXPONENT_SIZE:
            raise CryptoError("an RSA CV certificate holds 2048 bits and an exponent of 4 octets")
        if not self.key.n & self.key.e & 1 or self.key.e == 1:
            raise CryptoError("the modulus and the exponent are not those of an RSA key")
        require_size("CAR", self.authority, CA_REFERENCE_SIZE)
        require_size("CHR", self.holder, CA_REFERENCE_SIZE if self.is_ca else CARD_REFERENCE_SIZE)
        require_size("CHA", self.role, 0, ROLE_SIZE)

    @classmethod
    def parse(cls, message: bytes) -> Self:
        """Reads the signed message M (N005.500, N006.300)."""
        exponent_start = 1 + MODULUS_SIZE
        n = int.from_bytes(message[1:exponent_start])
        e = int.from_bytes(message[exponent_start : exponent_start + EXPONENT_SIZE])
        authority, holder, role = _references(message, message.startswith(bytes([CA_PROFILE])))
        subject = cls(authority, holder, RsaPublicKey(n, e), role)
        if bytes(subject) != message:
            raise envelope.malformed(
                "its CPI, OID and length fit neither profile 21 nor profile 22"
            )
        return subject

    @property
    def is_ca(self) -> bool:
        return not self.role

    @property
    def key_oid(self) -> Oid:
        return Oid.SIG_RSA_SHA256 if self.is_ca else Oid.AUTH_RSA_SHA256

    def __bytes__(self) -> bytes:
        profile = bytes([CA_PROFILE if self.is_ca else AUTHENTICATION_PROFILE])
        key = self.key.n.to_bytes(MODULUS_SIZE) + self.key.e.to_bytes(EXPONENT_SIZE)
        return profile + key + self.key_oid.encoded + self.role + self.holder + self.authority


@dataclass(frozen=True)
class RsaCertificate:
    """Most of the key is inside the signature, so only `verify` can tell it.

    `authority`, `holder` and `role` are read from the remainder, and are unverified.
    """

    signature: bytes
    remainder: bytes

    @classmethod
    def parse(cls, encoded: bytes) -> Self:
        """Reads a certificate, with or without its DO 7F21, and verifies nothing."""
        signature, remainder = envelope.fields(envelope.content_of(encoded), SIGNATURE, REMAINDER)
        require_size("the non-recoverable part", remainder, *_REMAINDER_SIZES)
        return cls(signature, remainder)

    @classmethod
    def issue(cls, signer: RsaPrivateKey, subject: RsaSubject) -> Self:
        if signer.bits != 8 * MODULUS_SIZE:
            raise CryptoError("an RSA CV certificate is signed with 2048 bits")  # N006.500
        return cls(*iso9796.sign_ds1(signer, bytes(subject)))

    def verify(self, signer: RsaPublicKey) -> RsaSubject:
        """Checks the signature and recovers the statement (gemSpec_COS N095.900a)."""
        return RsaSubject.parse(iso9796.verify_ds1(signer, self.signature, self.remainder))

    @property
    def is_ca(self) -> bool:
        return len(self.remainder) == _REMAINDER_SIZES[0]

    @property
    def authority(self) -> bytes:
        return _references(self.remainder, self.is_ca)[0]

    @property
    def holder(self) -> bytes:
        return _references(self.remainder, self.is_ca)[1]

    @property
    def role(self) -> bytes:
        return _references(self.remainder, self.is_ca)[2]

    @property
    def content(self) -> bytes:
        """The data field of PSO VERIFY CERTIFICATE."""
        return tlv.encode(SIGNATURE, self.signature) + tlv.encode(REMAINDER, self.remainder)

    def __bytes__(self) -> bytes:
        return tlv.encode(envelope.CERTIFICATE, self.content)


def _references(tail: bytes, is_ca: bool) -> tuple[bytes, bytes, bytes]:
    """CAR, CHR and CHA, which end a message in the reverse order."""
    rest, authority = tail[:-CA_REFERENCE_SIZE], tail[-CA_REFERENCE_SIZE:]
    if is_ca:
        return authority, rest[-CA_REFERENCE_SIZE:], b""
    return authority, rest[-CARD_REFERENCE_SIZE:], rest[:-CARD_REFERENCE_SIZE][-ROLE_SIZE:]
