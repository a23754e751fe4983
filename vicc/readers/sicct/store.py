"""The file in which a terminal's MAC address and pairings outlive it. See docs/sicct.md."""

import os
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from vicc.common import userfiles, writing
from vicc.common.errors import ViccError, reported
from vicc.readers.sicct.protocol.memory import (
    KEYS_PER_PAIRING,
    MAX_PAIRINGS,
    Konnektor,
    Memory,
    Pairing,
)

FORMAT = 1
MAX_SIZE = 1024 * 1024

_MAX_SUBJECT = 200


class _Version(Struct):
    format: int


class _Konnektor(Struct):
    key: Annotated[str, Meta(pattern=r"\A([0-9A-Fa-f]{2})+\Z")]
    subject: str


class _Pairing(Struct):
    number: Annotated[int, Meta(ge=1, le=MAX_PAIRINGS)]
    secret: Annotated[str, Meta(pattern=r"\A[0-9A-Fa-f]{32}\Z")]
    konnektors: Annotated[list[_Konnektor], Meta(max_length=KEYS_PER_PAIRING)]


class _File(_Version):
    mac: Annotated[str, Meta(pattern=r"\A[0-9A-Fa-f]{2}(:[0-9A-Fa-f]{2}){5}\Z")]
    pairings: Annotated[list[_Pairing], Meta(max_length=MAX_PAIRINGS)]
    names: dict[int, Annotated[str, Meta(pattern=r"\A[ -~]{0,32}\Z")]]


class Store:
    """A `Keeper`. Without a `path`, it forgets all at its end."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        if path and os.path.lexists(path):
            self.memory = _read(path)
        else:
            self.keep(Memory.new(os.urandom(5)))

    def keep(self, memory: Memory) -> None:
        if path := self.path:
            cure = "Make room there, or set XDG_DATA_HOME to a writable folder."
            with reported(OSError, f"Cannot write {path}", cure), writing.locked(path.parent):
                writing.replace(path, _encode(memory))
        self.memory = memory


def _encode(memory: Memory) -> bytes:
    pairings = [
        _Pairing(
            pairing.number,
            pairing.secret.hex(),
            [_Konnektor(k.key.hex(), k.subject[:_MAX_SUBJECT]) for k in pairing.konnektors],
        )
        for pairing in memory.pairings
    ]
    file = _File(FORMAT, memory.mac.hex(":").upper(), pairings, dict(memory.names))
    return msgspec.json.format(msgspec.json.encode(file)) + b"\n"


def _read(path: Path) -> Memory:
    text = userfiles.read_text(path, MAX_SIZE)
    try:
        if (found := msgspec.json.decode(text, type=_Version).format) != FORMAT:
            raise ViccError(
                f"{path} has format {found}, and this release reads {FORMAT}. Upgrade hba-vicc."
            )
        file = msgspec.json.decode(text, type=_File)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ViccError(
            f"{path} is damaged: {error}. Restore it, or delete it and pair the terminal anew."
        ) from None
    pairings = (
        Pairing(
            pairing.number,
            bytes.fromhex(pairing.secret),
            tuple(Konnektor(bytes.fromhex(k.key), k.subject) for k in pairing.konnektors),
        )
        for pairing in file.pairings
    )
    return Memory(userfiles.parse_hex(file.mac), tuple(pairings), file.names)
