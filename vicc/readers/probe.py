"""Asks a pcscd what it shows.

This speaks to pcscd's socket directly, since libpcsclite is tied to one pcscd for the life of a
process. The one request used is the same in pcsc-lite's protocols 4.4 to 4.6.
"""

import os
import socket
import struct
import threading
from pathlib import Path

from vicc.common import platform

SOCKET_VARIABLE = "PCSCLITE_CSOCK_NAME"
SYSTEM_SOCKET = Path("/run/pcscd/pcscd.comm")

GET_READERS_STATE = struct.pack("=II", 0, 0x12)
# Name, event counter, state, sharing, ATR, its length, protocol.
_READER_STATE = struct.Struct("=128sII4x36x4x4x")
TABLE_SIZE = 16 * _READER_STATE.size
_SCARD_PRESENT = 0x0004


def client_socket() -> Path:
    """The socket that a PC/SC client started from here would use."""
    return Path(os.environ.get(SOCKET_VARIABLE) or SYSTEM_SOCKET)


def system_refuses_us() -> bool:
    """Whether the system's pcscd hangs up on us, as version 2 does unless polkit admits us."""
    if not platform.HAS_UNIX_SOCKETS:
        return False
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as stream:
        connection.settimeout(2.0)
        try:
            connection.connect(os.fspath(SYSTEM_SOCKET))
            connection.sendall(GET_READERS_STATE, platform.MSG_NOSIGNAL)
            return not stream.read(TABLE_SIZE)
        except OSError as error:
            return isinstance(error, BrokenPipeError | ConnectionResetError)


class Probe:
    """A connection to pcscd, renewed as needed. While open, it keeps an on-demand pcscd running."""

    def __init__(self, path: Path, timeout: float = 30.0) -> None:
        self.path = path
        self._timeout = timeout
        self._connection: socket.socket | None = None
        self._lock = threading.Lock()
        self._events_when_present: dict[str, int] = {}

    def readers(self) -> dict[str, bool] | None:
        """Each reader's name and whether it holds a card, or `None` if pcscd does not answer."""
        with self._lock:
            may_be_stale = self._connection is not None
            table = self._fetch() or (self._fetch() if may_be_stale else None)
            if table is None:
                return None
            return {
                name: self._holds_card(name, events, state)
                for padded, events, state in _READER_STATE.iter_unpack(table)
                if (name := padded.partition(b"\0")[0].decode(errors="replace"))
            }

    def shows_card(self, reader: str) -> bool | None:
        return (self.readers() or {}).get(reader)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None
        self._events_when_present.clear()  # The next pcscd may count from zero.

    def _holds_card(self, reader: str, events: int, state: int) -> bool:
        """A client's failed reset marks the reader empty before pcscd's poll has seen the card go.

        A card that came in then would never be shown, so only a counted event is a removal.
        """
        if state & _SCARD_PRESENT:
            self._events_when_present[reader] = events
        elif self._events_when_present.get(reader) != events:
            self._events_when_present.pop(reader, None)
        return reader in self._events_when_present

    def _fetch(self) -> bytes | None:
        if not platform.HAS_UNIX_SOCKETS:
            return None
        try:
            if self._connection is None:
                self._connection = socket.socket(socket.AF_UNIX)
                self._connection.settimeout(self._timeout)
                self._connection.connect(os.fspath(self.path))
            self._connection.sendall(GET_READERS_STATE, platform.MSG_NOSIGNAL)
            with self._connection.makefile("rb") as stream:
                table = stream.read(TABLE_SIZE)
            if len(table) == TABLE_SIZE:
                return table
        except OSError:
            pass
        self.close()
        return None
