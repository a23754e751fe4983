"""The control socket's connections and messages: one JSON line asks, and one answers.

Where there are no Unix sockets, the socket's file holds a port on loopback and a token. Whoever
connects sends that token first, and so shows that they can read the file.
"""

import hmac
import json
import os
import socket
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

from vicc.common import platform
from vicc.common.addresses import LOOPBACK
from vicc.common.errors import ViccError
from vicc.control.errors import NoDaemon

VERSION = 1
MAX_MESSAGE = 64 * 1024
"""Bytes in a request's line, with its end."""
MAX_BULK = 128 * 1024 * 1024
"""Bytes in an answer, or in arguments that follow their request on a line of their own."""
REQUEST_TIMEOUT = 5.0

_MARK = "hba-vicc"
_TOKEN_SIZE = 32


class Listener:
    """Only its owner can connect. Raises `OSError` if anything is at `path` already."""

    def __init__(self, path: Path) -> None:
        self._token = os.urandom(_TOKEN_SIZE)
        family = socket.AF_UNIX if platform.HAS_UNIX_SOCKETS else socket.AF_INET
        with ExitStack() as on_failure:
            self.socket = on_failure.enter_context(socket.socket(family))
            if platform.HAS_UNIX_SOCKETS:
                self.socket.bind(os.fspath(path))
                path.chmod(0o600)
                self.socket.listen(socket.SOMAXCONN)
            else:
                self.socket.bind((LOOPBACK, 0))
                self.socket.listen(socket.SOMAXCONN)
                path.touch(0o600, exist_ok=False)
                path.write_text(f"{_MARK} {self.socket.getsockname()[1]} {self._token.hex()}")
            on_failure.pop_all()

    def admits(self, connection: socket.socket, stream: BinaryIO) -> bool:
        if platform.HAS_UNIX_SOCKETS:
            return platform.peer_user(connection) in (0, platform.user_id())
        return hmac.compare_digest(stream.read(_TOKEN_SIZE), self._token)


def connect(path: Path, timeout: float | None) -> socket.socket:
    """Raises `ConnectionRefusedError` if a control socket is there that nothing listens on."""
    with ExitStack() as on_failure:
        if platform.HAS_UNIX_SOCKETS:
            connection = on_failure.enter_context(socket.socket(socket.AF_UNIX))
            connection.settimeout(timeout)
            try:
                connection.connect(os.fspath(path))
            except ConnectionRefusedError:
                if path.is_socket():
                    raise
                raise OSError("it is not a socket") from None
        else:
            port, token = _read_address(path)
            connection = on_failure.enter_context(
                socket.create_connection((LOOPBACK, port), timeout)
            )
            connection.sendall(token)
        on_failure.pop_all()
    return connection


def _read_address(path: Path) -> tuple[int, bytes]:
    with path.open("rb") as file, suppress(ValueError):
        mark, port, token = file.read(128).decode().split()
        if mark == _MARK and 0 < int(port) < 1 << 16:
            return int(port), bytes.fromhex(token)
    raise OSError("it is not a socket")


def line(message: object) -> bytes:
    return json.dumps(message).encode() + b"\n"


def request_lines(operation: str, arguments: dict[str, Any]) -> bytes:
    request = {"version": VERSION, "operation": operation}
    if len(whole := line(request | {"arguments": arguments})) <= MAX_MESSAGE:
        return whole
    if len(bulk := line(arguments)) > MAX_BULK:
        raise _too_long(MAX_BULK)
    return line(request | {"bulk": True}) + bulk


def receive(stream: BinaryIO, limit: int) -> dict[str, Any]:
    try:
        text = stream.readline(limit + 1)
    except TimeoutError as error:
        raise ViccError(
            "No control message arrived in time. "
            "If the daemon is suspended, as by Ctrl-Z, let it go on."
        ) from error
    except OSError:
        text = b""
    if not text:
        raise NoDaemon("The control connection ended early. Has the daemon stopped?")
    if len(text) > limit:
        raise _too_long(limit)
    with suppress(ValueError, RecursionError):
        if isinstance(message := json.loads(text), dict):
            return message
    raise ViccError("A control message must be one JSON object on one line.")


def _too_long(limit: int) -> ViccError:
    return ViccError(f"A control message may have at most {limit:,} bytes.")
