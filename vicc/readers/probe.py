"""Asks a pcscd what it shows.

This speaks to pcscd's socket directly, since libpcsclite is tied to one pcscd for the life of a
process. The one request used is the same in pcsc-lite's protocols 4.4 to 4.6.
"""

import os
import socket
import struct
import threading
from pathlib import Path

SOCKET_VARIABLE = "PCSCLITE_CSOCK_NAME"
SYSTEM_SOCKET = Path("/run/pcscd/pcscd.comm")

_GET_READERS_STATE = struct.pack("=II", 0, 0x12)
# Name, event counter, state, sharing, ATR, its length, protocol.
_READER_STATE = struct.Struct("=128s4xI4x36x4x4x")
_TABLE_SIZE = 16 * _READER_STATE.size
_SCARD_PRESENT = 0x0004


def client_socket() -> Path:
    """The socket that a PC/SC client started from here would use."""
    return Path(os.environ.get(SOCKET_VARIABLE) or SYSTEM_SOCKET)


class Probe:
    """A connection to pcscd, renewed as needed. While open, it keeps an on-demand pcscd running."""

    def __init__(self, path: Path, timeout: float = 30.0) -> None:
        self.path = path
        self._timeout = timeout
        self._connection: socket.socket | None = None
        self._lock = threading.Lock()

    def readers(self) -> dict[str, bool] | None:
        """Each reader's name and whether it holds a card, or `None` if pcscd does not answer."""
        with self._lock:
            may_be_stale = self._connection is not None
            table = self._fetch() or (self._fetch() if may_be_stale else None)
        if table is None:
            return None
        return {
            name.partition(b"\0")[0].decode(errors="replace"): bool(state & _SCARD_PRESENT)
            for name, state in _READER_STATE.iter_unpack(table)
            if name[0]
        }

    def shows_card(self, reader: str) -> bool | None:
        return (self.readers() or {}).get(reader)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _fetch(self) -> bytes | None:
        try:
            if self._connection is None:
                self._connection = socket.socket(socket.AF_UNIX)
                self._connection.settimeout(self._timeout)
                self._connection.connect(os.fspath(self.path))
            self._connection.sendall(_GET_READERS_STATE, socket.MSG_NOSIGNAL)
            with self._connection.makefile("rb") as stream:
                table = stream.read(_TABLE_SIZE)
            if len(table) == _TABLE_SIZE:
                return table
        except OSError:
            pass
        self.close()
        return None
