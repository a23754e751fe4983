"""A small HTTP server with limits: one request for each connection, and a thread for each."""

import gzip
import io
import logging
import re
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus, client
from time import monotonic
from typing import Any, NamedTuple

from vicc.common import platform
from vicc.common.accepting import AcceptLoop
from vicc.common.errors import whereabouts

log = logging.getLogger(__name__)

MAX_REQUEST = 32 * 1024
"""Octets, of head and body together."""
REQUEST_TIMEOUT = 5.0
"""Seconds from the connection to the request's last octet."""
MAX_CONNECTIONS = 128

_TEXT = "text/plain; charset=utf-8"
_COMPRESSED = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)


class Request(NamedTuple):
    method: str
    path: str
    """Without a query, and still with its escapes."""
    body: bytes
    wait: Callable[[float], bool]
    """Lets seconds pass. Returns false at once if the client leaves or the server closes."""


class Reply(NamedTuple):
    body: bytes
    media_type: str = _TEXT
    status: HTTPStatus = HTTPStatus.OK
    compressible: bool = False


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(f"{status.value} {status.phrase}: {reason}")
        self.reply = Reply(f"{self}\n".encode(), status=status)


class Server:
    """It owns the `listener`. If `answer` returns `None`, the client gets nothing."""

    def __init__(
        self,
        listener: socket.socket,
        answer: Callable[[Request], Reply | None],
        refused: Callable[[Refusal], None],
    ) -> None:
        self._answer, self._refused = answer, refused
        self._connections: set[socket.socket] = set()
        self._accepting = AcceptLoop("trust", listener, self._take)
        self._accepting.start()

    def close(self) -> None:
        self._accepting.close()
        for connection in self._connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _take(self, connection: socket.socket, _source: object) -> None:
        if len(self._connections) < MAX_CONNECTIONS:
            self._connections.add(connection)
            threading.Thread(target=self._attend, args=(connection,), daemon=True).start()
            return
        refusal = Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "there are too many connections")
        self._refused(refusal)
        with connection, suppress(OSError):
            connection.sendall(_message(refusal.reply), platform.MSG_NOSIGNAL)

    def _attend(self, connection: socket.socket) -> None:
        try:
            with connection, suppress(OSError):
                if message := self._exchange(connection):
                    connection.settimeout(REQUEST_TIMEOUT)
                    connection.sendall(message, platform.MSG_NOSIGNAL)
                    # To close with octets unread would send a reset, which may overtake the reply.
                    connection.shutdown(socket.SHUT_WR)
                    _wait(connection, 1)
        finally:
            self._connections.discard(connection)

    def _exchange(self, connection: socket.socket) -> bytes | None:
        try:
            stream: io.BufferedReader = io.BufferedReader(_Rationed(connection))
            if not stream.peek(1):  # Somebody has only looked whether the port is open.
                return None
            request, accepted = _read(stream, connection)
            reply = self._answer(request)
            return reply and _message(reply, accepted, head_only=request.method == "HEAD")
        except Refusal as refusal:
            self._refused(refusal)
            return _message(refusal.reply)
        except OSError:
            return None
        except Exception as error:
            log.error("The trust services failed unexpectedly.\n%s", whereabouts(error))
            return _message(Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "see the log").reply)


class _Rationed(io.RawIOBase):
    """Reads no more than a request may have, for no longer than it may take."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._deadline = monotonic() + REQUEST_TIMEOUT
        self._left = MAX_REQUEST

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._left:
            raise _too_large()
        with suppress(TimeoutError):
            if (seconds := self._deadline - monotonic()) > 0:
                self._connection.settimeout(seconds)
                size = self._connection.recv_into(buffer, min(len(buffer), self._left))
                self._left -= size
                return size
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, f"a request may take {REQUEST_TIMEOUT:g} seconds")


def _read(stream: io.BufferedReader, connection: socket.socket) -> tuple[Request, str]:
    """The request, and the encodings that its sender accepts."""
    first = rb"([A-Z]{1,20}) (?:https?://[^/ ]+)?(/[!->@-~]*)?(?:\?\S*)? HTTP/1\.[01]\r?\n"
    line = re.fullmatch(first, stream.readline()) if stream.peek(1)[:1].isupper() else None
    if not line:
        raise Refusal(HTTPStatus.BAD_REQUEST, "this port speaks plain HTTP/1.1")
    try:
        headers = client.parse_headers(stream)
    except client.HTTPException:
        raise Refusal(HTTPStatus.BAD_REQUEST, "there are too many header fields") from None
    coding, length, expectation, accepted = (
        str(headers.get(name, "")).strip().lower()
        for name in ("Transfer-Encoding", "Content-Length", "Expect", "Accept-Encoding")
    )
    if coding not in ("", "chunked"):
        raise Refusal(HTTPStatus.NOT_IMPLEMENTED, "the only transfer coding is chunked")
    size = _size(length or "0", 10)
    if expectation == "100-continue":
        connection.sendall(b"HTTP/1.1 100 Continue\r\n\r\n", platform.MSG_NOSIGNAL)
    body = b"" if coding else _exactly(stream, size)
    while coding and (size := _size(stream.readline().decode("latin-1").split(";")[0], 16)):
        body += _exactly(stream, size + 2)[:size]
    method, path = line[1].decode(), (line[2] or b"/").decode()
    return Request(method, path, body, lambda seconds: _wait(connection, seconds)), accepted


def _size(text: str, base: int) -> int:
    if not re.fullmatch("[0-9]+" if base == 10 else "[0-9A-Fa-f]+", text := text.strip()):
        raise Refusal(HTTPStatus.BAD_REQUEST, "a length is not a number")
    if len(text) > 20 or int(text, base) > MAX_REQUEST:
        raise _too_large()
    return int(text, base)


def _exactly(stream: io.BufferedReader, size: int) -> bytes:
    if len(octets := stream.read(size)) < size:
        raise Refusal(HTTPStatus.BAD_REQUEST, "the body is cut short")
    return octets


def _too_large() -> Refusal:
    return Refusal(HTTPStatus(413), f"a request may have {MAX_REQUEST:,} octets")


def _wait(connection: socket.socket, seconds: float) -> bool:
    deadline = monotonic() + seconds
    with suppress(TimeoutError):
        while (left := deadline - monotonic()) > 0:
            connection.settimeout(left)
            if not connection.recv(65536):
                return False
    return True


def _message(reply: Reply, accepted: str = "", *, head_only: bool = False) -> bytes:
    body, lines = reply.body, [f"HTTP/1.1 {reply.status.value} {reply.status.phrase}"]
    if reply.compressible and _COMPRESSED.search(accepted):  # gemSpec_TSL TIP1-A_5119
        body = gzip.compress(body, mtime=0)
        lines.append("Content-Encoding: gzip")
    if reply.status is HTTPStatus.METHOD_NOT_ALLOWED:
        lines.append("Allow: GET, HEAD")
    lines += [
        f"Date: {formatdate(usegmt=True)}",
        f"Content-Type: {reply.media_type}",
        f"Content-Length: {len(body)}",
        "Cache-Control: no-store",
        "X-Content-Type-Options: nosniff",
        "Connection: close",
    ]
    return "\r\n".join([*lines, "", ""]).encode() + (b"" if head_only else body)
