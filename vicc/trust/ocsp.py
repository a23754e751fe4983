"""OCSP messages (RFC 6960), as gemSpec_PKI 9.1 has them.

They are encoded here, since `cryptography` cannot write the singleExtensions that certHash needs.
"""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

from cryptography.hazmat.primitives.serialization import Encoding

from cos.tlv import Tlv, encode, expect, parse
from vicc.common import der
from vicc.common.der import OCTET_STRING, OID, SEQUENCE, integer, sequence
from vicc.issuer.certificates import Authority
from vicc.issuer.order import EARLIEST_DAY
from vicc.issuer.register import Status
from vicc.trust.space import Ca

MAX_QUESTIONS = 16
MAX_NONCE = 128  # RFC 9654 2.1
MAX_SERIAL = 64

_NULL = Tlv(0x05, b"")
_SHA1, _SHA256 = bytes.fromhex("2B0E03021A"), bytes.fromhex("608648016503040201")
_HASHES = {
    _SHA1: "sha1",
    _SHA256: "sha256",
    bytes.fromhex("608648016503040202"): "sha384",
    bytes.fromhex("608648016503040203"): "sha512",
    bytes.fromhex("608648016503040204"): "sha224",
}
_BASIC, _NONCE, _ARCHIVE_CUTOFF = (bytes.fromhex(f"2B06010505073001 0{arc}") for arc in "126")
_IN_DIRECTORY_SINCE, _CERT_HASH = bytes.fromhex("2B2408030C"), bytes.fromhex("2B2408030D")


class Failure(IntEnum):
    """Tab_PKI_291."""

    MALFORMED_REQUEST = 1
    INTERNAL_ERROR = 2
    TRY_LATER = 3

    @property
    def response(self) -> bytes:
        return sequence(integer(self, der.ENUMERATED))


class Question(NamedTuple):
    """A CertID (Tab_PKI_290)."""

    encoded: bytes
    hash_name: str
    issuer_hashes: tuple[bytes, bytes]
    serial: int

    def is_about(self, ca: Ca) -> bool:
        name_hash, key_hash = self.issuer_hashes
        name = ca.certificate.subject.public_bytes()
        return name_hash == self._hash(name) and key_hash == self._hash(ca.public_key)

    def _hash(self, octets: bytes) -> bytes:
        return hashlib.new(self.hash_name, octets).digest()


class Request(NamedTuple):
    questions: list[Question]
    nonce: bytes | None = None


class Answer(NamedTuple):
    """What is known of a certificate that is not `unknown`, and since when it is `revoked`."""

    question: Question
    status: Status = "unknown"
    certificate: bytes = b""
    known_since: datetime | None = None
    revoked_since: datetime | None = None


def question_about(ca: Ca, serial: int) -> Question:
    name, key = ca.certificate.subject.public_bytes(), ca.public_key
    digests = (encode(OCTET_STRING, hashlib.sha1(each).digest()) for each in (name, key))
    algorithm = sequence(encode(OID, _SHA1), bytes(_NULL))
    return _question(b"".join([algorithm, *digests, integer(serial)]))


def read_request(encoded: bytes) -> Request:
    """Raises `ValueError`. A signature is not looked at (GS-A_4684)."""
    (outer,) = expect(encoded, SEQUENCE)
    to_be_signed = _fields(outer, SEQUENCE, 0xA0)[SEQUENCE]
    fields = _fields(to_be_signed, 0xA0, 0xA1, SEQUENCE, 0xA2)
    if fields.get(0xA0, integer(0)) != integer(0):
        raise ValueError("its version is not 1")
    questions = []
    for single in _sequences(fields[SEQUENCE]):
        parts = _fields(single, SEQUENCE, 0xA0)
        _extensions(parts.get(0xA0))
        questions.append(_question(parts[SEQUENCE]))
    if not 1 <= len(questions) <= MAX_QUESTIONS:
        raise ValueError(f"it must ask about 1 to {MAX_QUESTIONS} certificates")
    nonce = _extensions(fields.get(0xA2)).get(_NONCE)
    if nonce is not None and not 0 < len(nonce) <= len(encode(OCTET_STRING, bytes(MAX_NONCE))):
        raise ValueError(f"its nonce must have 1 to {MAX_NONCE} octets")
    return Request(questions, nonce)


def response(
    answers: Sequence[Answer],
    nonce: bytes | None,
    signer: Authority,
    moment: datetime,
    *,
    next_update: datetime | None = None,
    spoil_signature: bool = False,
) -> bytes:
    extensions = [_extension(_ARCHIVE_CUTOFF, der.time(datetime(EARLIEST_DAY.year, 1, 1)))]
    if nonce is not None:
        extensions.append(_extension(_NONCE, nonce))
    data = sequence(
        encode(0xA1, signer.certificate.subject.public_bytes()),
        der.time(moment),
        sequence(*(_single(answer, moment, next_update) for answer in answers)),
        encode(0xA1, sequence(*extensions)),
    )
    basic = sequence(
        data,
        signer.signature(data + b"\x00" if spoil_signature else data),
        encode(0xA0, sequence(signer.certificate.public_bytes(Encoding.DER))),  # A_19500
    )
    content = sequence(encode(OID, _BASIC), encode(OCTET_STRING, basic))
    return sequence(integer(0, der.ENUMERATED), encode(0xA0, content))


def _single(answer: Answer, moment: datetime, next_update: datetime | None) -> bytes:
    if answer.revoked_since:
        status = encode(0xA1, der.time(answer.revoked_since))  # without a reason (GS-A_5090)
    else:
        status = encode(0x80 if answer.status == "good" else 0x82)
    parts = [answer.question.encoded, status, der.time(moment)]
    if next_update:
        parts.append(encode(0xA0, der.time(next_update)))
    if answer.known_since:
        cert_hash = sequence(  # Tab_PKI_288
            sequence(encode(OID, _SHA256), bytes(_NULL)),
            encode(OCTET_STRING, hashlib.sha256(answer.certificate).digest()),
        )
        since = _extension(_IN_DIRECTORY_SINCE, der.time(answer.known_since))
        parts.append(encode(0xA1, sequence(since, _extension(_CERT_HASH, cert_hash))))
    return sequence(*parts)


def _question(content: bytes) -> Question:
    tags = SEQUENCE, OCTET_STRING, OCTET_STRING, der.INTEGER
    algorithm, name_hash, key_hash, number = expect(content, *tags)
    oid, *parameters = parse(algorithm) or [_NULL]
    if oid.tag != OID or oid.value not in _HASHES or parameters not in ([], [_NULL]):
        raise ValueError("its hash algorithm is neither SHA-1 nor SHA-2")
    serial = int.from_bytes(number, signed=True)
    # The response repeats these octets, and has to be DER itself.
    canonical = [sequence(*map(bytes, (oid, *parameters))), encode(OCTET_STRING, name_hash)]
    if b"".join([*canonical, encode(OCTET_STRING, key_hash), integer(serial)]) != content:
        raise ValueError("its CertID is not in DER")
    if len(number) > MAX_SERIAL:
        raise ValueError(f"its serial number has more than {MAX_SERIAL} octets")
    return Question(sequence(content), _HASHES[oid.value], (name_hash, key_hash), serial)


def _fields(content: bytes, *tags: int) -> dict[int, bytes]:
    """The fields have these tags in this order. All but the SEQUENCE are optional."""
    found = parse(content)
    fields = dict(found)
    if SEQUENCE not in fields or [tag for tag in tags if tag in fields] != [f.tag for f in found]:
        raise ValueError("it is not an OCSPRequest")
    return fields


def _sequences(content: bytes) -> list[bytes]:
    return [expect(bytes(each), SEQUENCE)[0] for each in parse(content)]


def _extensions(content: bytes | None) -> dict[bytes, bytes]:
    found = {}
    for extension in _sequences(expect(content, SEQUENCE)[0]) if content is not None else ():
        flag = (der.BOOLEAN,) if len(parse(extension)) == 3 else ()
        oid, *critical, value = expect(extension, OID, *flag, OCTET_STRING)
        if oid != _NONCE and any(b"".join(critical)):  # RFC 6960 4.4
            raise ValueError("it has an unknown critical extension")
        found[oid] = value
    return found


def _extension(oid: bytes, value: bytes) -> bytes:
    return sequence(encode(OID, oid), encode(OCTET_STRING, value))
