"""The RSA CV certificates of E-Sign K, CPI 03 and 04: SHA-1, and the references before the key.

The layout is that of the certificates with which OpenSC's cwa14890.c authenticates to a DNIe.
"""

from dataclasses import dataclass, field
from typing import Self

from cos import tlv
from cos.crypto import CryptoError, iso9796
from cos.crypto.algorithms import Oid
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from cos.cvc import envelope
from cos.cvc.envelope import CA_REFERENCE_SIZE, CARD_REFERENCE_SIZE, SIGNATURE, require_size
from cos.cvc.rsa import EXPONENT_SIZE, REMAINDER, ROLE_SIZE, RsaCertificate, RsaSubject

AUTHORITY = 0x42

_CA_PROFILE, _DEVICE_PROFILE = b"\x03", b"\x04"
_HASH = "sha1"
_BITS = range(1024, 2049, 8)
_HOLDER_START = 1 + CA_REFERENCE_SIZE
_ROLE_START = _HOLDER_START + CARD_REFERENCE_SIZE
_OID_START = _ROLE_START + ROLE_SIZE


@dataclass(frozen=True)
class EsignSubject(RsaSubject):
    """A CA has a role too. Its CHR is the 8 octets of its name, which the message pads to 12."""

    def __post_init__(self) -> None:
        n, e = self.key.n, self.key.e
        if self.key.bits not in _BITS or not n & e & 1 or not 3 <= e < 256**EXPONENT_SIZE:
            raise CryptoError("the key must have 1024 to 2048 bits and an exponent of 4 octets")
        require_size("CAR", self.authority, CA_REFERENCE_SIZE)
        require_size("CHR", self.holder, CA_REFERENCE_SIZE, CARD_REFERENCE_SIZE)
        require_size("CHA", self.role, ROLE_SIZE)

    @classmethod
    def parse(cls, message: bytes) -> Self:
        is_ca = message.startswith(_CA_PROFILE)
        holder = message[_HOLDER_START:_ROLE_START]
        numbers = message[_OID_START + len(_key_oid(is_ca).encoded) :]
        n, e = map(int.from_bytes, (numbers[:-EXPONENT_SIZE], numbers[-EXPONENT_SIZE:]))
        subject = cls(
            message[1:_HOLDER_START],
            holder[-CA_REFERENCE_SIZE:] if is_ca else holder,
            RsaPublicKey(n, e),
            message[_ROLE_START:_OID_START],
        )
        if bytes(subject) != message:
            raise envelope.malformed("its CPI, CHR and OID fit neither profile 03 nor profile 04")
        return subject

    @property
    def is_ca(self) -> bool:
        return len(self.holder) == CA_REFERENCE_SIZE

    @property
    def key_oid(self) -> Oid:
        return _key_oid(self.is_ca)

    def __bytes__(self) -> bytes:
        profile = _CA_PROFILE if self.is_ca else _DEVICE_PROFILE
        references = self.authority + self.holder.rjust(CARD_REFERENCE_SIZE, b"\x00") + self.role
        key = self.key.n.to_bytes(self.key.size) + self.key.e.to_bytes(EXPONENT_SIZE)
        return profile + references + self.key_oid.encoded + key


@dataclass(frozen=True)
class EsignCertificate(RsaCertificate):
    """Only the CAR is in the clear: `holder` and `role` are empty unless `subject` is known."""

    issuer: bytes = b""
    subject: RsaSubject | None = field(default=None, compare=False)

    @classmethod
    def parse(cls, encoded: bytes) -> Self:
        content = envelope.content_of(encoded)
        signature, rest, issuer = envelope.fields(content, SIGNATURE, REMAINDER, AUTHORITY)
        require_size("CAR", issuer, CA_REFERENCE_SIZE)
        return cls(signature, rest, issuer)

    @classmethod
    def issue(cls, signer: RsaPrivateKey, subject: RsaSubject) -> Self:
        return cls(*iso9796.sign_ds1(signer, bytes(subject), _HASH), subject.authority, subject)

    def verify(self, signer: RsaPublicKey) -> RsaSubject:
        """Real CAs do not always choose the smaller of s and n - s, so either is taken."""
        signature, number = self.signature, int.from_bytes(self.signature)
        if len(signature) == signer.size and number < signer.n < 2 * number:
            signature = (signer.n - number).to_bytes(signer.size)
        subject = EsignSubject.parse(iso9796.verify_ds1(signer, signature, self.remainder, _HASH))
        if subject.authority != self.issuer:
            raise CryptoError("the signed CAR is not the one in DO 42")
        return subject

    @property
    def is_ca(self) -> bool:
        return self.subject is not None and self.subject.is_ca

    @property
    def authority(self) -> bytes:
        return self.issuer

    @property
    def holder(self) -> bytes:
        return self.subject.holder if self.subject else b""

    @property
    def role(self) -> bytes:
        return self.subject.role if self.subject else b""

    @property
    def content(self) -> bytes:
        return super().content + tlv.encode(AUTHORITY, self.issuer)


def _key_oid(is_ca: bool) -> Oid:
    return Oid.SIG_RSA_SHA1 if is_ca else Oid.AUTH_RSA_SHA1
