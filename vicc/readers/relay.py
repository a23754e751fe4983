"""Stands between clients and pcscd, so that they outlive it and see only the chosen readers.

No reader can be added to a running pcscd, and some clients do not get over a new one:
libpcsclite 2.5 refuses a smaller table of readers, and OpenSC 0.27 keeps a dead handle for good.
Behind the relay, a context lasts, and a handle of a former pcscd is that of a removed card.

The messages are those of pcsc-lite's winscard_msg.h, protocols 4.4 to 4.6. A request is a header
and a structure. Its answer is the same structure, whose last field is the result.
"""

import logging
import os
import socket
import struct
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from vicc.common import platform
from vicc.common.accepting import AcceptLoop
from vicc.readers.config import MAX_SLOTS
from vicc.readers.pcscd import listen
from vicc.readers.probe import GET_READERS_STATE, TABLE_SIZE
from vicc.readers.slot import PATIENCE

log = logging.getLogger(__name__)


class _Command(IntEnum):
    ESTABLISH = 0x01
    RELEASE = 0x02
    CONNECT = 0x04
    RECONNECT = 0x05
    DISCONNECT = 0x06
    BEGIN = 0x07
    END = 0x08
    TRANSMIT = 0x09
    CONTROL = 0x0A
    STATUS = 0x0B
    CANCEL = 0x0D
    GET_ATTRIBUTE = 0x0F
    SET_ATTRIBUTE = 0x10
    VERSION = 0x11
    TABLE = 0x12
    WAIT = 0x13
    STOP_WAITING = 0x14
    READER_EVENTS = 0x15
    TABLE_LENGTH = 0x16
    WHOLE_TABLE = 0x17


_SUCCESS = 0
_CANCELLED = 0x80100002
_INVALID_HANDLE = 0x80100003
_UNKNOWN_READER = 0x80100009
_REMOVED_CARD = 0x80100069

_WORD = struct.Struct("=I")
_PAIR = struct.Struct("=II")
# Context, reader, share mode, protocols, handle, active protocol, result.
_CONNECT = struct.Struct("=I128sIIIII")
# Handle, share mode, protocols, initialisation, active protocol, result.
_RECONNECT = struct.Struct("=IIIIII")
# Name, event counter, the rest.
_ROW = struct.Struct(f"=128sI{TABLE_SIZE // MAX_SLOTS - 132}s")
# The fields that give the length of the data after a request, and after its answer.
_DATA_LENGTHS: dict[int, tuple[int, int]] = {_Command.TRANSMIT: (3, 6), _Command.CONTROL: (2, 4)}
_MAX_MESSAGE = 1 << 17
_LONGEST_NAP = 0.02


class Relay:
    """Listens on `path`. Clients wait until it is told where to `lead` them."""

    def __init__(self, path: Path) -> None:
        self.clients: set[_Client] = set()
        self.shown: Collection[bytes] = ()
        self.changes = 0
        """How often other readers have been shown."""
        self._path = path
        self._target: Path | None = None
        self._steady = threading.Event()
        self._first_event = self._last_event = 0
        self._accepting = AcceptLoop("relay", listen(path), self._take)
        self._accepting.start()

    def pause(self) -> None:
        """To be called before pcscd is replaced."""
        self._steady.clear()

    def lead(self, target: Path, readers: Collection[str]) -> None:
        """Shows these readers of the pcscd at `target`."""
        if not self._steady.is_set():
            # A new pcscd counts from zero, which a client could take for "still the same card".
            self._first_event = self._last_event + 2 if self._target else 0
        shown = {name.encode() for name in readers}
        self.changes += shown != self.shown
        self._target, self.shown = target, shown
        self._steady.set()

    def close(self) -> None:
        self._target = None
        self._steady.set()
        self._path.unlink(missing_ok=True)
        self._accepting.close()
        for client in self.clients.copy():
            client.hang_up()

    def connect(self) -> socket.socket:
        """A pcscd that makes its own socket has none while it restarts."""
        self._steady.wait()
        deadline = time.monotonic() + PATIENCE
        while (target := self._target) and time.monotonic() < deadline:
            connection = socket.socket(socket.AF_UNIX)
            connection.setblocking(True)
            with suppress(OSError):
                connection.connect(os.fspath(target))
                return connection
            connection.close()
            time.sleep(_LONGEST_NAP)
            self._steady.wait()
        raise ConnectionRefusedError

    def as_shown(self, table: bytes) -> bytes:
        rows = []
        for name, events, rest in _ROW.iter_unpack(table):
            if name.partition(b"\0")[0] in self.shown:
                events += self._first_event
                self._last_event = max(self._last_event, events)
                rows.append(_ROW.pack(name, events & 0xFFFF, rest))
        return b"".join(rows).ljust(TABLE_SIZE, b"\0")

    def _take(self, connection: socket.socket, _source: object) -> None:
        self.clients.add(client := _Client(self, connection))
        threading.Thread(target=client.serve, name="relay", daemon=True).start()


@dataclass
class _Handle:
    reader: bytes
    current: int | None
    """What pcscd calls it, unless it is from a former pcscd."""


class _Client:
    """One connection, which is one context. It waits for events here, by watching the table."""

    def __init__(self, relay: Relay, connection: socket.socket) -> None:
        connection.setblocking(True)
        self.context: int | None = None
        self._relay = relay
        self._connection = connection
        self._pcscd: socket.socket | None = None
        self._current_context = 0
        self._handles: dict[int, _Handle] = {}
        self._version = (4, 4)
        self._table = b""
        self._waiting = threading.Lock()  # Held for the client; whoever releases it, answers.

    def serve(self) -> None:
        with self._connection, suppress(OSError, struct.error):
            while True:
                size, command = _PAIR.unpack(_receive(self._connection, _PAIR.size))
                request = _receive(self._connection, size)
                data = _receive(self._connection, _data_length(command, request, 0))
                answer = self._answer_despite_restart(command, request, data)
                if answer:
                    self._connection.sendall(answer, platform.MSG_NOSIGNAL)
                    self._watch()
        self._relay.clients.discard(self)
        self._lose_pcscd()

    def hang_up(self) -> None:
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)

    def end_wait(self, result: int) -> None:
        with suppress(RuntimeError, OSError):
            self._waiting.release()
            self._connection.sendall(_PAIR.pack(0, result), platform.MSG_NOSIGNAL)

    def _watch(self) -> None:
        known, nap = self._table, 0.001
        while self._waiting.locked() and not platform.is_readable(self._connection, nap):
            if self._answer_despite_restart(_Command.TABLE, b"", b"") != known:
                self.end_wait(_SUCCESS)
            nap = min(2 * nap, _LONGEST_NAP)

    def _answer_despite_restart(self, command: int, request: bytes, data: bytes) -> bytes:
        try:
            return self._answer(command, request, data)
        except (BrokenPipeError, ConnectionResetError):
            self._lose_pcscd()
            return self._answer(command, request, data)

    def _answer(self, command: int, request: bytes, data: bytes) -> bytes:
        match command:
            case _Command.TRANSMIT | _Command.BEGIN | _Command.END | _Command.STATUS:
                return self._use_handle(command, request, data)
            case _Command.CONTROL | _Command.GET_ATTRIBUTE | _Command.SET_ATTRIBUTE:
                return self._use_handle(command, request, data)
            case _Command.TABLE | _Command.WHOLE_TABLE:
                return self._read_table()
            case _Command.TABLE_LENGTH:
                # The client asks for the table next, and an event must not come in between.
                self._connection.sendall(_WORD.pack(MAX_SLOTS), platform.MSG_NOSIGNAL)
                return b""
            case _Command.WAIT:
                self._waiting.acquire(blocking=False)
                return self._read_table() if self._version < (4, 6) else b""
            case _Command.STOP_WAITING:
                self.end_wait(_SUCCESS)
                return b""
            case _Command.READER_EVENTS:
                return _PAIR.pack(self._relay.changes & 0x7FFF, _SUCCESS)
            case _Command.CONNECT:
                return self._connect(request)
            case _Command.RECONNECT:
                return self._reconnect(request)
            case _Command.DISCONNECT:
                return self._disconnect(request)
            case _Command.CANCEL:
                return self._cancel(request)
            case _Command.VERSION:
                self._version = _PAIR.unpack_from(request)
                return self._ask(command, request)
            case _Command.ESTABLISH:
                answer = self._ask(command, request)
                self.context = self._current_context = _field(answer, 1)
                return answer
            case _Command.RELEASE:
                answer = self._ask(command, self._in_context(request))
                self.context = None
                self._handles.clear()
                return answer
        log.warning("A PC/SC client has sent the unknown request %d. Is it too new?", command)
        raise ConnectionAbortedError

    def _read_table(self) -> bytes:
        pcscd = self._reach_pcscd()
        pcscd.sendall(GET_READERS_STATE, platform.MSG_NOSIGNAL)
        self._table = self._relay.as_shown(_receive(pcscd, TABLE_SIZE))
        return self._table

    def _use_handle(self, command: int, request: bytes, data: bytes = b"") -> bytes:
        handle = self._handles.get(_field(request, 0))
        if handle is None or handle.current is None:
            return _with_result(request, _REMOVED_CARD if handle else _INVALID_HANDLE)
        return self._ask(command, _WORD.pack(handle.current) + request[4:], data)

    def _connect(self, request: bytes) -> bytes:
        request = self._in_context(request)
        reader = _CONNECT.unpack(request)[1].partition(b"\0")[0]
        if reader not in self._relay.shown:
            return _with_result(request, _UNKNOWN_READER)
        answer = self._ask(_Command.CONNECT, request)
        *_, handle, _, result = _CONNECT.unpack(answer)
        if result == _SUCCESS:
            self._handles[handle] = _Handle(reader, handle)
        return answer

    def _reconnect(self, request: bytes) -> bytes:
        number, mode, protocols, initialisation, _, _ = _RECONNECT.unpack(request)
        handle = self._handles.get(number)
        if handle and handle.current is None:
            answer = self._connect(_CONNECT.pack(0, handle.reader, mode, protocols, 0, 0, 0))
            *_, current, protocol, result = _CONNECT.unpack(answer)
            if result == _SUCCESS:
                self._handles[number] = self._handles.pop(current)
            if result != _SUCCESS or not initialisation:
                return _RECONNECT.pack(number, mode, protocols, initialisation, protocol, result)
        return self._use_handle(_Command.RECONNECT, request)

    def _disconnect(self, request: bytes) -> bytes:
        number = _field(request, 0)
        answer = self._use_handle(_Command.DISCONNECT, request)
        if _field(answer, -1) in (_SUCCESS, _REMOVED_CARD):
            del self._handles[number]
            return _with_result(answer, _SUCCESS)
        return answer

    def _cancel(self, request: bytes) -> bytes:
        for client in self._relay.clients.copy():
            if client.context == _field(request, 0):
                client.end_wait(_CANCELLED)
                return _with_result(request, _SUCCESS)
        return _with_result(request, _INVALID_HANDLE)

    def _in_context(self, request: bytes) -> bytes:
        self._reach_pcscd()
        return _WORD.pack(self._current_context) + request[4:]

    def _ask(self, command: int, request: bytes, data: bytes = b"") -> bytes:
        pcscd = self._reach_pcscd()
        pcscd.sendall(_PAIR.pack(len(request), command) + request + data, platform.MSG_NOSIGNAL)
        answer = _receive(pcscd, len(request))
        if _field(answer, -1) == _SUCCESS:
            answer += _receive(pcscd, _data_length(command, answer, 1))
        return answer

    def _reach_pcscd(self) -> socket.socket:
        if self._pcscd is None:
            self._pcscd = self._relay.connect()
            if self.context is not None:
                self._current_context = _field(self._ask(_Command.ESTABLISH, bytes(12)), 1)
        return self._pcscd

    def _lose_pcscd(self) -> None:
        if self._pcscd:
            self._pcscd.close()
        self._pcscd = None
        for handle in self._handles.values():
            handle.current = None


def _receive(connection: socket.socket, size: int) -> bytes:
    if size > _MAX_MESSAGE:
        raise ConnectionAbortedError
    received = b""
    while len(received) < size:
        if not (more := connection.recv(size - len(received), socket.MSG_WAITALL)):
            raise ConnectionResetError
        received += more
    return received


def _field(structure: bytes, index: int) -> int:
    value: int = _WORD.unpack_from(structure, _WORD.size * index)[0]
    return value


def _data_length(command: int, structure: bytes, direction: int) -> int:
    fields = _DATA_LENGTHS.get(command)
    return _field(structure, fields[direction]) if fields else 0


def _with_result(structure: bytes, result: int) -> bytes:
    return structure[: -_WORD.size] + _WORD.pack(result)
