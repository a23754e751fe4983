"""What a PKCS#11 client can use on a card, worked out from the card's objects and rules."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count

from cos import tlv
from cos.access.rules import Interface
from cos.apdu import Header
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import PrivateKey, RsaPrivateKey
from cos.evaluation import Evaluation
from cos.objects import (
    ROOT,
    UNLIMITED,
    CardObject,
    ElementaryFile,
    Folder,
    ObjectSystem,
    Password,
    PrivateKeyObject,
    TransparentEf,
    lineage,
)
from cos.security_status import SecurityStatus
from vicc.common import der

READ_BINARY = Header(0x00, 0xB0, 0x00, 0x00)
SIGN = Header(0x00, 0x2A, 0x9E, 0x9A)
AUTHENTICATE = Header(0x00, 0x88, 0x00, 0x00)
DECIPHER = Header(0x00, 0x2A, 0x80, 0x86)

_SIGNING = {
    Algorithm.RSA_CLIENT_AUTHENTICATION,
    Algorithm.SIGN_9796_2_DS2,
    Algorithm.SIGN_ECDSA,
    Algorithm.SIGN_PKCS1_V1_5,
    Algorithm.SIGN_PSS,
}
_DECIPHERING = {
    Algorithm.ELC_SHARED_SECRET_CALCULATION,
    Algorithm.RSA_DECIPHER_OAEP,
    Algorithm.RSA_DECIPHER_PKCS1_V1_5,
}
_KEY_USAGE_OID = bytes.fromhex("551D0F")
_NON_REPUDIATION = 0x40
_EXPORT = 0xA8  # eEpoch IAS, Table 22
_FIRST_INVENTED_FID = 0x0A01  # Object systems keep to 1000 to FEFF (N006.700).


@dataclass(frozen=True)
class Access:
    """A command that a client may run in SE#1 on the strength of one password, or of none."""

    header: Header
    password: Password | None


@dataclass(frozen=True, eq=False)
class TokenKey:
    """A private key whose public half a client can read from `file`.

    That holds an X.509 certificate, or else the export of a key that the card has generated.
    """

    obj: PrivateKeyObject
    material: PrivateKey
    file: TransparentEf
    file_password: Password | None
    signing: Access | None
    deciphering: Access | None

    @property
    def password(self) -> Password | None:
        access = self.signing or self.deciphering
        return access.password if access else None

    @property
    def needs_consent(self) -> bool:
        """Whether a verification runs out, so that the PIN must come before each use."""
        return self.password is not None and self.password.uses_per_verification(1) != UNLIMITED

    @property
    def is_certified(self) -> bool:
        return _EXPORT not in self.file.tags

    @property
    def public_key_info(self) -> bytes | None:
        """The content of the certificate's SubjectPublicKeyInfo."""
        return _subject_public_key(self.file.body)

    @property
    def for_non_repudiation(self) -> bool:
        if not self.is_certified:
            return self.needs_consent
        return bool(_key_usage(self.file.body) & _NON_REPUDIATION)


class Token:
    """A view of the object system as it is now; make a new one when that has changed."""

    def __init__(self, objects: ObjectSystem, interface: Interface) -> None:
        self.objects = objects
        self.revision = objects.revision
        self._interface = interface

    @cached_property
    def keys(self) -> list[TokenKey]:
        """In the order of their passwords, those of the root folder first."""
        files = self.objects.all(TransparentEf)
        certificates = [(ef, info) for ef in files if (info := _subject_public_key(ef.body))]
        exports = [(ef, ef.body) for ef in files if _EXPORT in ef.tags]
        keys = [
            key
            for obj in self.objects.all(PrivateKeyObject)
            if (key := self._token_key(obj, certificates) or self._exported_key(obj, exports))
        ]
        return sorted(keys, key=lambda key: key.password.path.count("/") if key.password else 0)

    @cached_property
    def passwords(self) -> list[Password]:
        needed = (p for key in self.keys for p in (key.password, key.file_password) if p)
        return list({password.path: password for password in needed}.values())

    @cached_property
    def serial_number(self) -> bytes:
        """The ICCSN, or zeros where the card keeps that shut, as a contactless one does."""
        iccsn = self.objects.attributes.iccsn
        files = [ef for ef in self.objects.all(TransparentEf) if iccsn in ef.body]
        is_open = any(self._access(ef, READ_BINARY) == Access(READ_BINARY, None) for ef in files)
        return iccsn if is_open or not files else bytes(len(iccsn))

    @cached_property
    def fids(self) -> dict[str, int]:
        """By path, each file's identifier. Applications have none, so they are given one."""
        files = [obj for obj in self.objects if isinstance(obj, Folder | ElementaryFile)]
        own = {file.path: file.fid for file in files if file.fid is not None}
        taken = set(own.values())
        free = (fid for fid in count(_FIRST_INVENTED_FID) if fid not in taken)
        invented = {file.path: next(free) for file in files[1:] if file.fid is None}
        return own | invented | {ROOT: 0x3F00}

    def file_path(self, path: str) -> bytes:
        """The identifiers from the root down to a file."""
        return b"".join(self.fids[step].to_bytes(2) for step in reversed(list(lineage(path))))

    def file_at(self, file_path: bytes) -> CardObject | None:
        return self._files.get(file_path)

    @cached_property
    def _files(self) -> dict[bytes, CardObject]:
        return {self.file_path(path): self.objects[path] for path in self.fids}

    def key_at(self, folder: str, fid: int) -> TokenKey | None:
        """The driver names a key by a file; here that is the one with its public half."""
        return self._keys_by_file.get((folder, fid))

    @cached_property
    def _keys_by_file(self) -> dict[tuple[str, int], TokenKey]:
        return {(key.obj.parent, key.file.fid): key for key in reversed(self.keys)}

    def _exported_key(
        self, obj: PrivateKeyObject, exports: list[tuple[TransparentEf, bytes]]
    ) -> TokenKey | None:
        return self._token_key(obj, exports) if isinstance(obj.key, RsaPrivateKey) else None

    def _token_key(
        self, obj: PrivateKeyObject, public_keys: list[tuple[TransparentEf, bytes]]
    ) -> TokenKey | None:
        algorithms = set(obj.algorithms_in(1))
        signing = self._access(obj, SIGN, AUTHENTICATE) if algorithms & _SIGNING else None
        deciphering = self._access(obj, DECIPHER) if algorithms & _DECIPHERING else None
        if obj.key is None or not (signing or deciphering):
            return None
        if isinstance(obj.key, RsaPrivateKey):
            public = obj.key.n.to_bytes(obj.key.size)
        else:
            public = obj.key.public_key.point
        for ef, subject_key in sorted(public_keys, key=lambda c: c[0].parent != obj.parent):
            if public in subject_key and (reading := self._access(ef, READ_BINARY)):
                return TokenKey(obj, obj.key, ef, reading.password, signing, deciphering)
        return None

    def _access(self, obj: CardObject, *headers: Header) -> Access | None:
        rules = obj.rules.in_force(self._interface, self.objects.life_cycle(obj), 1)
        for header in headers:
            conditions = [rule.condition for rule in rules if rule.mode.matches(header)]
            for password in self._passwords_to_try(obj):
                status = SecurityStatus({password.path: UNLIMITED} if password else {})
                if any(map(Evaluation(self.objects, obj.folder, status, False).holds, conditions)):
                    return Access(header, password)
        return None

    def _passwords_to_try(self, obj: CardObject) -> Iterator[Password | None]:
        yield None
        for folder in lineage(obj.folder):
            passwords = self.objects.children(folder, Password)
            usable = (password for password in passwords if self.objects.secret_holder(password))
            yield from sorted(usable, key=lambda password: password.id)


@lru_cache(128)  # A test suite inserts the same certificates again and again.
def _subject_public_key(body: bytes) -> bytes | None:
    with suppress(tlv.TlvError, IndexError):
        return der.signed_fields(body)[5].value
    return None


@lru_cache(128)
def _key_usage(body: bytes) -> int:
    """The first octet of the certificate's key usage, or 0."""
    with suppress(ValueError, IndexError):
        for oid, _, value in der.extensions(body):
            if oid == _KEY_USAGE_OID:
                return tlv.expect(value, 0x03)[0][1]
    return 0
