"""Self-descriptive CV certificates for ELC keys, CPI 70 (gemSpec_PKI 6.4.3 to 6.4.5)."""

import hashlib
from dataclasses import dataclass
from datetime import date
from typing import Self

from cos import tlv
from cos.crypto import CryptoError, elc
from cos.crypto.algorithms import Oid
from cos.crypto.keys import Curve, ElcPrivateKey, ElcPublicKey
from cos.cvc import envelope
from cos.cvc.chat import Chat
from cos.cvc.envelope import CA_REFERENCE_SIZE, CARD_REFERENCE_SIZE, SIGNATURE, require_size

PROFILE = b"\x70"
DATE_SIZE = 6

_BODY = 0x7F4E
_BODY_TAGS = (0x5F29, 0x42, 0x7F49, 0x5F20, 0x7F4C, 0x5F25, 0x5F24)  # Tab_PKI_905

# Tab_PKI_901: the OIDs of an authentication key and of a CA's key
_KEY_OIDS = {
    Curve.BRAINPOOL_P256R1: (Oid.AUTH_ECC_SHA256, Oid.ECDSA_WITH_SHA256),
    Curve.BRAINPOOL_P384R1: (Oid.AUTH_ECC_SHA384, Oid.ECDSA_WITH_SHA384),
    Curve.BRAINPOOL_P512R1: (Oid.AUTH_ECC_SHA512, Oid.ECDSA_WITH_SHA512),
}
_CURVE_BY_POINT_SIZE = {1 + 2 * curve.size: curve for curve in _KEY_OIDS}


def encode_date(day: date) -> bytes:
    """YYMMDD with one digit in each octet. Such dates compare as their octets do."""
    if not 2000 <= day.year <= 2099:
        raise CryptoError(f"a CV certificate knows the years 2000 to 2099, not {day.year}")
    return bytes(map(int, f"{day:%y%m%d}"))


def decode_date(digits: bytes) -> date:
    try:
        if len(digits) == DATE_SIZE and max(digits) <= 9:
            year, month, day = (10 * digits[i] + digits[i + 1] for i in (0, 2, 4))
            return date(2000 + year, month, day)
    except ValueError:
        pass
    raise CryptoError(f"{digits.hex().upper()} is no date")


@dataclass(frozen=True)
class ElcCertificate:
    """`authority` is the CAR and `holder` the CHR. `body` is the signed DO 7F4E as it was read.

    The dates stay octets, since a card compares them as numbers (gemSpec_COS N095.900b.7).
    """

    authority: bytes
    holder: bytes
    key: ElcPublicKey
    key_oid: Oid
    chat: Chat
    effective: bytes
    expiration: bytes
    body: bytes
    signature: bytes

    @classmethod
    def parse(cls, encoded: bytes) -> Self:
        """Reads a certificate, with or without its DO 7F21, and verifies nothing."""
        content = envelope.content_of(encoded)
        signed, signature = envelope.fields(content, _BODY, SIGNATURE)
        fields = envelope.fields(signed, *_BODY_TAGS)
        profile, authority, key, holder, template, effective, expiration = fields
        key_oid, point = envelope.fields(key, 0x06, 0x86)
        chat = Chat.parse(template)
        if profile != PROFILE:
            raise envelope.malformed("its CPI is not 70")
        require_size("CAR", authority, CA_REFERENCE_SIZE)
        require_size("CHR", holder, CA_REFERENCE_SIZE, CARD_REFERENCE_SIZE)
        require_size("CED", effective, DATE_SIZE)
        require_size("CXD", expiration, DATE_SIZE)
        require_size("the public point", point, *_CURVE_BY_POINT_SIZE)
        public_key = ElcPublicKey.parse(_CURVE_BY_POINT_SIZE[len(point)], point)
        oid = Oid.decode(key_oid)
        if oid not in _KEY_OIDS[public_key.curve]:
            raise envelope.malformed(f"{oid} does not go with {public_key.curve.value}")
        body = content[: tlv.read(content)[1]]
        return cls(authority, holder, public_key, oid, chat, effective, expiration, body, signature)

    @classmethod
    def issue(
        cls,
        signer: ElcPrivateKey,
        *,
        authority: bytes,
        holder: bytes,
        key: ElcPublicKey,
        chat: Chat,
        effective: date,
        expiration: date,
    ) -> Self:
        """Certifies `key`: as a CA's key if bit 0 of `chat` is set, or else for authentication."""
        if key.curve not in _KEY_OIDS:
            raise CryptoError(f"a CV certificate cannot hold a key on {key.curve.value}")
        key_oid = _KEY_OIDS[key.curve][chat.is_ca]
        values = (
            PROFILE,
            authority,
            tlv.encode(0x06, key_oid.encoded) + tlv.encode(0x86, key.point),
            holder,
            chat.template,
            encode_date(effective),
            encode_date(expiration),
        )
        body = tlv.encode(_BODY, *map(tlv.encode, _BODY_TAGS, values))
        signature = elc.sign(signer, hashlib.new(signer.curve.hash_name, body).digest())
        return cls.parse(body + tlv.encode(SIGNATURE, signature))

    def verify(self, signer: ElcPublicKey) -> None:
        """Checks the signature, and nothing else (gemSpec_COS N095.900b.3 to b.5)."""
        elc.verify(signer, hashlib.new(signer.curve.hash_name, self.body).digest(), self.signature)

    def has_form_for(self, *, is_ca: bool) -> bool:
        """Whether OID and CHR are those of a CA's key, or a card's (Tab_PKI_901, Tab_PKI_258)."""
        size = CA_REFERENCE_SIZE if is_ca else CARD_REFERENCE_SIZE
        return self.key_oid is _KEY_OIDS[self.key.curve][is_ca] and len(self.holder) == size

    @property
    def content(self) -> bytes:
        """The data field of PSO VERIFY CERTIFICATE."""
        return self.body + tlv.encode(SIGNATURE, self.signature)

    def __bytes__(self) -> bytes:
        return tlv.encode(envelope.CERTIFICATE, self.content)
