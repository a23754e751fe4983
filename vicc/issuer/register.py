"""The certificates that this user has issued, and their lasting statuses.

A responder needs them to answer for cards that it does not hold. They lie outside the PKI's
folder, which so stays as it is. Nothing here loads the X.509 code, and nothing fails for want of
a place to write: the cards themselves hold all that is in the register.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import msgspec

from cos import tlv
from cos.objects import ObjectSystem, TransparentEf
from vicc.common import userfiles, writing, xdg
from vicc.common.der import INTEGER, UTC_TIME, key_kind, signed_fields
from vicc.common.errors import ViccError

FOLDER = "register-1"
MAX_FILE_SIZE = 64 * 1024
MAX_ENTRIES = 8192
"""In each part but the statuses. That is more than the certificates of a full cache of cards."""

_LASTING, _THROW_AWAY, _STATUSES, _SEQUENCES = "certificates", "throw-away", "statuses", "sequences"


Status = Literal["good", "revoked", "unknown"]
Key = tuple[str, str]
"""What names a certificate: the SHA-256 of its issuer's name and its serial number, in hex."""


class Mark(msgspec.Struct, frozen=True):
    """The status of the certificate `name`, from `time` on."""

    name: str
    issuer: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{64}\Z")]
    serial: Annotated[str, msgspec.Meta(pattern=r"^-?[0-9a-f]{1,128}\Z")]
    status: Status
    time: Annotated[datetime, msgspec.Meta(tz=True)]

    @property
    def key(self) -> Key:
        return self.issuer, self.serial


class Issued(NamedTuple):
    """An X.509 certificate (RFC 5280 4.1) or an attribute certificate (HPC Part 2, B.7)."""

    name: str
    der: bytes
    key: Key
    kind: str
    """That of the certified key: "rsa" or "ecc"."""
    begin: datetime

    @classmethod
    def parse(cls, name: str, content: bytes) -> Self:
        """`content` may be padded. Raises `ValueError`."""
        match signed_fields(content):
            case [serial, _, issuer, validity, _, key_info, *_] if serial.tag == INTEGER:
                issuer_name, kind = bytes(issuer), key_kind(key_info) or "ecc"
            case [issuers, _, serial, validity, *_] if serial.tag == INTEGER:
                issuer_name, kind = tlv.read(issuers.value)[0].value, "rsa"
            case _:
                raise ValueError("it is no certificate")
        if len(serial.value) > 64:
            raise ValueError("its serial number is too long")
        begin, _ = tlv.read(validity.value)
        digits = begin.value.decode()
        if begin.tag == UTC_TIME:
            digits = ("20" if digits < "50" else "19") + digits
        moment = datetime.fromisoformat(f"{digits[:8]}T{digits[8:14]}Z")
        key = key_of(issuer_name, int.from_bytes(serial.value, signed=True))
        return cls(name, content[: tlv.read(content)[1]], key, kind, moment)


def issuer_of(name: bytes) -> str:
    return hashlib.sha256(name).hexdigest()


def key_of(issuer_name: bytes, serial: int) -> Key:
    return issuer_of(issuer_name), f"{serial:x}"


def on_card(objects: ObjectSystem) -> Iterator[Issued]:
    for ef in objects.all(TransparentEf):
        with suppress(ValueError):  # Most files hold something else.
            yield Issued.parse(ef.name.removeprefix("EF."), ef.body)


def enter(certificates: Iterable[Issued], *, lasting: bool = False) -> None:
    """Those of card files are `lasting`, and so are not pushed out by throw-away cards."""
    part = _LASTING if lasting else _THROW_AWAY
    with suppress(ViccError, OSError), _locked() as folder:
        for certificate in certificates:
            _put(folder / part, certificate.key, certificate.der)
        _prune(folder, part)


def find(key: Key) -> Issued | None:
    for part in (_LASTING, _THROW_AWAY):
        with suppress(ViccError, OSError, ValueError):
            found = Issued.parse("", _get(xdg.writable_data(FOLDER).joinpath(part, *key)))
            if found.key == key:
                return found
    return None


def set_marks(keys: Iterable[Key], marks: Iterable[Mark]) -> None:
    """Those of `keys` that have none of `marks` are good."""
    by_key = {mark.key: mark for mark in marks}
    with suppress(ViccError, OSError), _locked() as folder:
        for key in {*keys} - by_key.keys():
            folder.joinpath(_STATUSES, *key).unlink(missing_ok=True)
        for key, mark in by_key.items():
            _put(folder / _STATUSES, key, msgspec.json.encode(mark))


def marks(issuer: str) -> Iterator[Mark]:
    with suppress(ViccError, OSError):
        for path in (xdg.writable_data(FOLDER) / _STATUSES / issuer).glob("[!.]*"):
            with suppress(ViccError, ValueError, msgspec.MsgspecError):
                yield msgspec.json.decode(_get(path), type=Mark)


def next_number(name: str, least: int) -> int:
    """The next of the sequence `name`, which goes on across processes."""
    with suppress(ViccError, OSError), _locked() as folder:
        path = folder / _SEQUENCES / name
        with suppress(ViccError, ValueError):
            least = max(least, int(_get(path)) + 1)
        path.parent.mkdir(mode=0o700, exist_ok=True)
        writing.replace(path, b"%d\n" % least)
        _prune(folder, _SEQUENCES)
    return least


def _get(path: Path) -> bytes:
    return userfiles.read_bytes(path, MAX_FILE_SIZE)


@contextmanager
def _locked() -> Iterator[Path]:
    with writing.locked(folder := xdg.writable_data(FOLDER)):
        yield folder


def _put(part: Path, key: Key, content: bytes) -> None:
    """It is not synced, so that issuing a card takes no longer."""
    path = part.joinpath(*key)
    for folder in (part, path.parent):
        folder.mkdir(mode=0o700, exist_ok=True)
    draft = path.with_name(".new")
    draft.touch(mode=0o600)
    draft.write_bytes(content)
    draft.replace(path)


def _prune(folder: Path, part: str) -> None:
    """A quarter goes at a time: those entered longest ago, and any with a status last of all."""
    listing = [(parent, names) for parent, _, names in os.walk(folder / part)]
    if sum(len(names) for _, names in listing) <= MAX_ENTRIES:
        return

    def worth(path: Path) -> tuple[bool, int]:
        return folder.joinpath(_STATUSES, *path.parts[-2:]).exists(), path.lstat().st_mtime_ns

    paths = sorted((Path(parent, name) for parent, names in listing for name in names), key=worth)
    for path in paths[: -(MAX_ENTRIES * 3 // 4)]:
        path.unlink()
    for parent, _ in listing[1:]:
        with suppress(OSError):  # It is not empty.
            Path(parent).rmdir()
