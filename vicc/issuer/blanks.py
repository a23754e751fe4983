"""The blanks of a profile. Each is a class, whose name with hyphens is its `fill`.

A fault in the profile raises `ValueError`; one in the user's data raises `ViccError`.
"""

import gzip
import html
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from cryptography.hazmat.primitives.serialization import Encoding

from cos import tlv
from cos.access.notation import format_credential
from cos.crypto.algorithms import Oid
from cos.crypto.keys import PrivateKey, RsaPrivateKey
from cos.cvc import Chat, ElcCertificate
from cos.cvc.chat import FLAG_OCTETS
from cos.objects import formats, key_formats
from cos.objects.files import MAX_FILE_SIZE
from vicc.errors import ViccError
from vicc.issuer import certificates, cv, holder, professions
from vicc.issuer.certificate_profiles import CERTIFICATE_PROFILES
from vicc.issuer.cv import CV_MEMBERS, CvIdentity
from vicc.issuer.job import Place
from vicc.issuer.pki import X509_MEMBERS

MAX_DEPTH = 16

T = TypeVar("T")
_HEX = formats.octets(0, MAX_FILE_SIZE)
_COMMENT = re.compile("#.*")
_KINDS: dict[str, type["Blank"]] = {}


def kind_of(value: object) -> str | None:
    """The `fill` of a blank; `None` for any other value."""
    return str(value["fill"]).lower() if isinstance(value, dict) and "fill" in value else None


def fill(value: Any, place: Place) -> Any:
    """An attribute's value as the codec reads it."""
    if place.attribute == "body":
        return octets(value, place).hex()
    if place.attribute == "records" and isinstance(value, list):
        return [
            record
            if isinstance(record, dict) and not kind_of(record)
            else octets(record, place).hex()
            for record in value
        ]
    return _parse(value).value(place) if kind_of(value) else value


def octets(content: Any, place: Place) -> bytes:
    """Hex, a blank that gives octets, or a list of these."""
    if place.depth > MAX_DEPTH:
        raise ValueError(f"blanks are nested deeper than {MAX_DEPTH} levels")
    inner = replace(place, depth=place.depth + 1)
    if isinstance(content, list):
        joined = b""
        for part in content:
            joined += octets(part, inner)
            if len(joined) > MAX_FILE_SIZE:
                raise ValueError(f"the content has more than {MAX_FILE_SIZE} octets")
        return joined
    if not kind_of(content):
        return bytes(_HEX.read(_COMMENT.sub("", formats.require(content, str))))
    blank = _parse(content)
    if not isinstance(blank, Octets):
        raise ValueError(f"the blank {kind_of(content)} gives no octets")
    return blank.octets(inner)


def _parse(table: dict[str, Any]) -> "Blank":
    kind = _lookup(_KINDS, "fill", kind_of(table) or "")
    try:
        return msgspec.convert({key: table[key] for key in table.keys() - {"fill"}}, kind)
    except msgspec.ValidationError as error:
        raise ValueError(f"in the blank {kind_of(table)}: {error}".replace("$.", "")) from None


def _lookup(table: Mapping[str, T], key: str, name: str) -> T:
    if name not in table:
        raise ValueError(f"{key} must be one of {', '.join(table)}, not {name[:60]!r}")
    return table[name]


class Blank(msgspec.Struct, forbid_unknown_fields=True):
    def __init_subclass__(cls) -> None:
        if cls.__name__ != "Octets":
            _KINDS[re.sub("(?<!^)(?=[A-Z])", "-", cls.__name__).lower()] = cls

    def value(self, place: Place) -> Any:
        raise NotImplementedError


class Octets(Blank):
    """A blank that can be part of a file's content."""

    def value(self, place: Place) -> Any:
        return self.octets(place).hex()

    def octets(self, place: Place) -> bytes:
        raise NotImplementedError


# Secrets


class Key(Blank):
    def value(self, place: Place) -> Any:
        if place.attribute != "key" or place.path not in place.job.keys:
            raise ValueError("this blank is for the key of a private key object")
        key = place.job.keys[place.path]
        is_rsa = isinstance(key, RsaPrivateKey)
        return (key_formats.RSA_PRIVATE if is_rsa else key_formats.ELC_PRIVATE).write(key)


class Pin(Blank):
    default: str = "123456"

    def value(self, place: Place) -> Any:
        return self.default


class Puk(Pin):
    default: str = "12345678"


class Can(Pin):
    default: str = "123123"


class DerivedKey(Octets):
    size: Annotated[int, msgspec.Meta(ge=8, le=64)]
    label: str = ""
    individual: bool = True

    def octets(self, place: Place) -> bytes:
        label = self.label or f"{place.path.rpartition('/')[2]}/{place.attribute}"
        iccsn = place.job.attributes.iccsn if self.individual else b""
        return place.job.pki.derive(label, self.size, iccsn)


# Certificates and trust anchors


class X509(Octets):
    key: str
    profile: str | None = None

    def octets(self, place: Place) -> bytes:
        job, path = place.job, place.key_path(self.key)
        if path in job.own_certificates:
            job.placed.add(path)
            return job.own_certificates[path]
        if self.profile is None:
            return b""
        profile = _lookup(CERTIFICATE_PROFILES, "profile", self.profile.upper())
        key = _issued_key(place, path)
        issuer = job.pki.authority(
            profile.authority, "rsa" if isinstance(key, RsaPrivateKey) else "ecc"
        )
        return certificates.holder_certificate(
            profile, key.public_key, issuer, job.fields, job.validity
        ).public_bytes(Encoding.DER)


class Cvc(Octets):
    key: str
    access: str | None = None
    id: str | None = None

    def octets(self, place: Place) -> bytes:
        job, path = place.job, place.key_path(self.key)
        key = _issued_key(place, path)
        access = (self.access or self._of_profession(place)).upper()
        flags = bytes.fromhex(_lookup(professions.FLAG_LISTS, "access", access))
        key_id = formats.hex_number(2).read(self.id) if self.id else job.key_ids[path]
        issuer = job.pki.cv("rsa-ca" if isinstance(key, RsaPrivateKey) else "elc-ca")
        certificate = cv.certify(
            issuer.key,
            authority=issuer.reference,
            holder=key_id.to_bytes(2) + job.attributes.iccsn,  # gemSpec_PKI GS-A_4630
            key=key.public_key,
            validity=job.validity,
            chat=Chat(Oid.CVC_FL_TI, int.from_bytes(flags)),
            role=professions.role(access),
        )
        return bytes(certificate)

    def _of_profession(self, place: Place) -> str:
        if "profession" not in place.job.fields:
            raise ValueError("a cvc needs its access profile, or a profession under [holder]")
        return professions.find(place.job.fields["profession"]).access_profile


class PkiCertificate(Octets):
    member: str

    def octets(self, place: Place) -> bytes:
        _lookup({**CV_MEMBERS, **X509_MEMBERS}, "member", self.member)
        if self.member in CV_MEMBERS:
            return bytes(place.job.pki.cv(self.member).certificate)
        authority = place.job.pki.authority(*X509_MEMBERS[self.member])
        return authority.certificate.public_bytes(Encoding.DER)


class PkiReference(Octets):
    member: str

    def octets(self, place: Place) -> bytes:
        return _cv_member(place, self.member).reference


class PkiKey(Blank):
    member: str

    def value(self, place: Place) -> Any:
        return key_formats.PUBLIC.write(_cv_member(place, self.member).key.public_key)


class PkiExpiry(Blank):
    member: str

    def value(self, place: Place) -> Any:
        certificate = _cv_member(place, self.member).certificate
        if not isinstance(certificate, ElcCertificate):
            raise ValueError("RSA CV certificates do not expire")
        return formats.DATE.write(certificate.expiration)


class FlagList(Blank):
    flags: str
    kind: Literal["TI", "CMS"] = "TI"

    def value(self, place: Place) -> Any:
        oid = Oid.CVC_FL_TI if self.kind == "TI" else Oid.CVC_FL_CMS
        return format_credential(Chat(oid, formats.hex_number(FLAG_OCTETS).read(self.flags)))


def _issued_key(place: Place, path: str) -> PrivateKey:
    if path not in place.job.keys:
        raise ValueError(f'{path} has no key to certify; give it key = {{ fill = "key" }}')
    return place.job.keys[path]


def _cv_member(place: Place, name: str) -> CvIdentity:
    _lookup(CV_MEMBERS, "member", name)
    return place.job.pki.cv(name)


# Data


class Iccsn(Octets):
    def octets(self, place: Place) -> bytes:
        return place.job.attributes.iccsn


class BufferSizes(Octets):
    """DO E0 of EF.ATR: four INTEGERs, which are signed."""

    def octets(self, place: Place) -> bytes:
        sizes = (size.to_bytes(size.bit_length() // 8 + 1) for size in place.job.attributes.buffers)
        return tlv.encode(0xE0, *(tlv.encode(0x02, size) for size in sizes))


class Text(Octets):
    text: str
    encoding: str = "UTF-8"
    escape: Literal["xml"] | None = None
    width: Annotated[int, msgspec.Meta(ge=0, le=MAX_FILE_SIZE)] = 0

    def octets(self, place: Place) -> bytes:
        fields = place.job.fields
        if self.escape:
            fields = {name: html.escape(value) for name, value in fields.items()}
        text = holder.fill_in(self.text, fields).ljust(self.width)
        if 0 < self.width < len(text):
            raise ViccError(
                f"{text!r} is too long for {place.path}. Keep to {self.width} characters."
            )
        try:
            return text.encode(self.encoding, "xmlcharrefreplace" if self.escape else "strict")
        except LookupError:
            raise ValueError(f"{self.encoding[:60]!r} is not an encoding") from None
        except UnicodeEncodeError as error:
            raise ViccError(
                f"{place.path} is in {self.encoding}, which has no {text[error.start]!r}. "
                "Spell the holder's data without it."
            ) from None


class Hex(Octets):
    text: str

    def octets(self, place: Place) -> bytes:
        digits = holder.fill_in(_COMMENT.sub("", self.text), place.job.fields)
        try:
            return bytes(_HEX.read(digits))
        except ValueError:
            raise ViccError(
                f"{place.path} cannot hold {digits!r} for {self.text}. Give pairs of digits."
            ) from None


class Tlv(Octets):
    tag: str
    content: Any
    optional: bool = False

    def octets(self, place: Place) -> bytes:
        tag = int.from_bytes(formats.octets(1, tlv.MAX_TAG_OCTETS).read(self.tag))
        value = octets(self.content, place)
        return tlv.encode(tag, value) if value or not self.optional else b""


class Gzip(Octets):
    content: Any

    def octets(self, place: Place) -> bytes:
        return gzip.compress(octets(self.content, place), mtime=0)


class Sized(Octets):
    content: Any
    length_octets: Annotated[int, msgspec.Meta(ge=1, le=4)] = msgspec.field(
        default=2, name="octets"
    )

    def octets(self, place: Place) -> bytes:
        value = octets(self.content, place)
        return _unsigned(len(value), self.length_octets) + value


class Indexed(Octets):
    parts: list[Any]

    def octets(self, place: Place) -> bytes:
        index = data = b""
        for part in self.parts:
            value = octets(part, place)
            start = 4 * len(self.parts) + len(data)
            index += _unsigned(start, 2) + _unsigned(start + len(value) - 1, 2)
            data += value
        return index + data


def _unsigned(number: int, size: int) -> bytes:
    if number >> 8 * size:
        raise ValueError(f"the content is too long for a length or offset of {size} octets")
    return number.to_bytes(size)
