"""SELECT by path, over the card's own files and the PKCS#15 folder that the layer adds."""

from typing import NamedTuple

from cos.apdu import Command, Response
from cos.card import Card
from cos.fcp import ROOT_FID
from cos.objects import ROOT, CardObject, ElementaryFile, Folder, RecordEf, TransparentEf, parent_of
from cos.status import Refusal, Status
from cos.tlv import encode
from vicc.layers.opensc import pkcs15
from vicc.layers.opensc.folder import FOLDER_FID, MIRROR_FID, PKCS15_AID
from vicc.layers.opensc.handover import Handover
from vicc.layers.opensc.replies import OK, require_ok
from vicc.layers.opensc.token import Token

_FOLDER_PATH = ROOT_FID + FOLDER_FID
_BY_FID, _BY_AID, _FROM_ROOT, _FROM_CURRENT = 0x00, 0x04, 0x08, 0x09
_WITH_FCI, _NO_DATA = 0x00, 0x0C
_FOLDER, _TRANSPARENT, _RECORDS = b"\x38", b"\x01", b"\x04"
_ACTIVATED = b"\x05"  # With "creation", the driver would take any PIN for right.


class Selection(NamedTuple):
    """The layer has just answered a SELECT."""

    is_added_folder: bool = False
    content: bytes | None = None
    """That of an added file."""


class _Reading(NamedTuple):
    content: bytes
    offset: int


class Files:
    """Selecting the added folder or its files leaves the card's own selection and status alone."""

    def __init__(self, card: Card, handover: Handover) -> None:
        self._card = card
        self._handover = handover
        self._directory: tuple[Token, pkcs15.Directory] | None = None

    def directory(self, token: Token) -> pkcs15.Directory:
        """The files of the added folder, built once for each state of the card."""
        if self._directory is None or self._directory[0] is not token:
            self._directory = token, pkcs15.directory(token)
        return self._directory[1]

    def select(self, command: Command, token: Token) -> bytes | None:
        """The answer, or `None` for a form that the card has itself."""
        if command.p2 not in (_WITH_FCI, _NO_DATA):
            return None
        if (path := self._path_in_added_folder(command, token)) is not None:
            return self._select_added(command, path, token)
        if command.p1 not in (_BY_AID, _FROM_ROOT, _FROM_CURRENT) or self._is_own(command):
            return None
        if command.p1 == _BY_AID:
            require_ok(self._select(_BY_AID, command.data))
            folder = token.objects[self._folder]
            return _answer(command, token.fids[folder.path], _describe(folder))
        path, here = command.data, token.file_path(self._folder)
        if not path or len(path) % 2:
            raise Refusal(Status.WRONG_LENGTH, "a path is a sequence of file identifiers")
        if path.startswith(ROOT_FID):
            starts = [b""]
        else:  # egk-tool sends a path from the root for a file of the current folder.
            starts = [ROOT_FID, here] if command.p1 == _FROM_ROOT else [here, ROOT_FID]
        found = next((start for start in starts if token.file_at(start + path)), starts[0])
        return self._select_on_card(command, found + path, token)

    def read_binary(self, command: Command) -> bytes | None:
        """An added file stays open only while it is read in order, and not past its last octet."""
        selection, reading = self._handover.received(Selection), self._handover.received(_Reading)
        start = command.p1p2
        if selection and selection.content is not None and not command.p1 & 0x80:
            content = selection.content
        elif reading and reading.offset == start:
            content = reading.content
        else:
            return None
        if start >= len(content):
            raise Refusal(Status.OFFSET_TOO_BIG, "the file ends before this offset")
        if (end := start + command.ne) < len(content):
            self._handover.left = _Reading(content, end)
        return content[start:end] + OK

    @property
    def _folder(self) -> str:
        return self._card.channels[0].folder

    def _is_own(self, command: Command) -> bool:
        try:
            self._card.commands.find(command)
        except Refusal:
            return False
        return True

    def _path_in_added_folder(self, command: Command, token: Token) -> bytes | None:
        p1, name = command.p1, command.data
        if p1 == _BY_AID:
            return b"" if name == PKCS15_AID else None
        if p1 == _FROM_ROOT and name.startswith(FOLDER_FID):
            return name[len(FOLDER_FID) :]
        if p1 in (_FROM_ROOT, _FROM_CURRENT) and name.startswith(_FOLDER_PATH):
            return name[len(_FOLDER_PATH) :]
        selection = self._handover.received(Selection)
        if p1 in (_BY_FID, _FROM_CURRENT) and selection and selection.is_added_folder:
            return name if int.from_bytes(name) in self.directory(token).files else None
        return None

    def _select_added(self, command: Command, path: bytes, token: Token) -> bytes:
        if not path:
            self._handover.left = Selection(is_added_folder=True)
            return _answer(command, int.from_bytes(FOLDER_FID), encode(0x82, _FOLDER))
        if path.startswith(MIRROR_FID):
            return self._select_mirrored(command, ROOT_FID + path[len(MIRROR_FID) :], token)
        content = self.directory(token).files.get(int.from_bytes(path))
        if content is None:
            raise Refusal(Status.FILE_NOT_FOUND, "the PKCS#15 folder has no such file")
        self._handover.left = Selection(content=content)
        return _answer(command, int.from_bytes(path), _describe_content(content))

    def _select_mirrored(self, command: Command, path: bytes, token: Token) -> bytes:
        """A key's path ends in the identifier of its certificate, wherever that lies."""
        folder, fid = token.file_at(path[:-2]), int.from_bytes(path[-2:])
        if command.p2 == _NO_DATA and folder and token.key_at(folder.path, fid):
            self._enter(folder.path, token)
            return OK
        answer = self._select_on_card(command, path, token)
        self._handover.left = Selection()
        return answer

    def _select_on_card(self, command: Command, path: bytes, token: Token) -> bytes:
        file = token.file_at(path)
        if file is None:
            raise Refusal(Status.FILE_NOT_FOUND, "there is no file at this path")
        self._enter(file.folder, token)
        if isinstance(file, ElementaryFile):
            require_ok(self._select(0x02, path[-2:]))
        return _answer(command, token.fids[file.path], _describe(file))

    def _enter(self, path: str, token: Token) -> None:
        """Gets there without passing the root where it can, since that would end a verification."""
        if path == self._folder:
            return
        folder = token.objects[path]
        assert isinstance(folder, Folder)
        fid = token.fids[path].to_bytes(2)
        if folder.aids:
            require_ok(self._select(_BY_AID, folder.aids[0]))
        elif path == ROOT:
            require_ok(self._select(_BY_FID, fid))
        else:
            self._enter(parent_of(path), token)
            require_ok(self._select(0x01, fid))

    def _select(self, p1: int, name: bytes) -> bytes:
        return self._card.transmit(bytes(Command(0x00, 0xA4, p1, _NO_DATA, name)))


def _describe(file: CardObject) -> bytes:
    if isinstance(file, TransparentEf):
        return _describe_content(file.body)
    return encode(0x82, _RECORDS if isinstance(file, RecordEf) else _FOLDER)


def _describe_content(content: bytes) -> bytes:
    """OpenSC reads as far as DO 80 says, so that is the content's length, not the file's size."""
    return encode(0x80, len(content).to_bytes(2)) + encode(0x82, _TRANSPARENT)


def _answer(command: Command, fid: int, description: bytes) -> bytes:
    if command.p2 == _NO_DATA:
        return OK
    fcp = encode(0x62, description, encode(0x83, fid.to_bytes(2)), encode(0x8A, _ACTIVATED))
    return bytes(Response(fcp[: command.ne]))
