"""SELECT by path, over the card's own files and the PKCS#15 folder that the layer adds."""

from cos.apdu import Command, Response
from cos.card import Card
from cos.objects import ROOT, CardObject, ElementaryFile, Folder, RecordEf, TransparentEf, parent_of
from cos.status import Refusal, Status
from cos.tlv import encode
from vicc.layers.opensc import pkcs15
from vicc.layers.opensc.layer import PKCS15_AID
from vicc.layers.opensc.replies import OK, require_ok
from vicc.layers.opensc.token import Token

_ROOT_FID = b"\x3f\x00"
_DIRECTORY_FID = pkcs15.DIRECTORY_FID.to_bytes(2)
_BY_FID, _BY_AID, _FROM_ROOT, _FROM_CURRENT = 0x00, 0x04, 0x08, 0x09
_WITH_FCI, _NO_DATA = 0x00, 0x0C
_FOLDER, _TRANSPARENT, _RECORDS = b"\x38", b"\x01", b"\x04"
_ACTIVATED = b"\x05"  # With "creation", the driver would take any PIN for right.


class Files:
    """Selecting the added folder or its files leaves the card's own selection and status alone."""

    def __init__(self, card: Card) -> None:
        self._card = card
        self._in_directory = False
        self._directory: dict[int, bytes] = {}
        self._directory_of: Token | None = None
        self._open_file: bytes | None = None

    def directory(self, token: Token) -> dict[int, bytes]:
        """The files of the added folder, built once for each state of the card."""
        if self._directory_of is not token:
            self._directory, self._directory_of = pkcs15.directory(token), token
        return self._directory

    def select(self, command: Command, token: Token) -> bytes | None:
        """The answer, or `None` for a form that is the card's to answer."""
        self._open_file = None
        if command.p2 in (_WITH_FCI, _NO_DATA):
            if command.p1 == _BY_AID and command.data == PKCS15_AID:
                return self._select_added(command, b"", token)
            if command.p1 == _BY_AID and command.p2 == _WITH_FCI:
                self._in_directory = False
                require_ok(self._select(_BY_AID, command.data))
                folder = token.objects[self._folder]
                return _answer(command, token.fids[folder.path], _describe(folder))
            if command.p1 in (_BY_FID, _FROM_ROOT, _FROM_CURRENT):
                return self._select_path(command, token)
        self._in_directory = False
        return None

    def read_binary(self, command: Command) -> bytes | None:
        if self._open_file is None or command.p1 & 0x80:
            return None
        if command.p1p2 >= len(self._open_file):
            raise Refusal(Status.OFFSET_TOO_BIG, "the file ends before this offset")
        return self._open_file[command.p1p2 : command.p1p2 + command.ne] + OK

    @property
    def _folder(self) -> str:
        return self._card.channels[0].folder

    def _select_path(self, command: Command, token: Token) -> bytes:
        path = command.data
        if not path or len(path) % 2:
            raise Refusal(Status.WRONG_LENGTH, "a path is a sequence of file identifiers")
        here = _ROOT_FID + _DIRECTORY_FID if self._in_directory else token.file_path(self._folder)
        if path.startswith(_ROOT_FID):
            starts = [b""]
        else:  # egk-tool sends a path from the root for a file of the current folder.
            starts = [_ROOT_FID, here] if command.p1 == _FROM_ROOT else [here, _ROOT_FID]
        for full_path in (start + path for start in starts):
            if full_path.startswith(_ROOT_FID + _DIRECTORY_FID):
                return self._select_added(command, full_path[4:], token)
            if file := token.file_at(full_path):
                self._enter(file.folder, token)
                if isinstance(file, ElementaryFile):
                    require_ok(self._select(0x02, full_path[-2:]))
                return _answer(command, token.fids[file.path], _describe(file))
            folder, fid = token.file_at(full_path[:-2]), int.from_bytes(path[-2:])
            if folder and token.key_at(folder.path, fid):  # Its certificate is in another folder.
                self._enter(folder.path, token)
                return _answer(command, fid, encode(0x82, _TRANSPARENT))
        raise Refusal(Status.FILE_NOT_FOUND, "there is no file at this path")

    def _select_added(self, command: Command, fid: bytes, token: Token) -> bytes:
        if not fid:
            self._in_directory = True
            return _answer(command, pkcs15.DIRECTORY_FID, encode(0x82, _FOLDER))
        self._open_file = self.directory(token).get(int.from_bytes(fid))
        if self._open_file is None:
            raise Refusal(Status.FILE_NOT_FOUND, "the PKCS#15 folder has no such file")
        self._in_directory = True
        return _answer(command, int.from_bytes(fid), _describe_content(self._open_file))

    def _enter(self, path: str, token: Token) -> None:
        """Gets there without passing the root where it can, since that would end a verification."""
        self._in_directory = False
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
