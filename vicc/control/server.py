"""Answers on a control socket."""

import logging
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from vicc.common import platform
from vicc.common.accepting import AcceptLoop
from vicc.common.errors import ViccError, reported, whereabouts
from vicc.control import wire
from vicc.control.discovery import clear_unless_alive
from vicc.control.errors import ERRORS

log = logging.getLogger(__name__)

_MAX_CONNECTIONS = 32

Handler = Callable[[str, dict[str, Any]], object]
"""Takes an operation's name and arguments, and returns its result or raises `ViccError`."""


class ControlServer:
    """It owns `path` from its creation until it is closed."""

    def __init__(self, path: Path, handler: Handler) -> None:
        self.path = path
        self._handler = handler
        if clear_unless_alive(path):
            raise ViccError(f"Another daemon listens on {path}. Stop it, or name another --socket.")
        with reported(OSError, f"Cannot listen on {path}", "Name another --socket."):
            self._listener = wire.Listener(path)
        self._capacity = threading.Semaphore(_MAX_CONNECTIONS)
        self._accepting = AcceptLoop("control", self._listener.socket, self._take)

    def start(self) -> None:
        """Begins to answer. Until then, callers wait."""
        self._accepting.start()

    def close(self) -> None:
        self.path.unlink(missing_ok=True)
        self._capacity.release(socket.SOMAXCONN)  # Those who wait for a turn must not hold it up.
        self._accepting.close()

    def _take(self, connection: socket.socket, _source: object) -> None:
        self._capacity.acquire()
        threading.Thread(target=self._attend, args=(connection,), daemon=True).start()

    def _attend(self, connection: socket.socket) -> None:
        with connection, connection.makefile("rb") as stream, suppress(OSError):
            connection.settimeout(wire.REQUEST_TIMEOUT)
            is_admitted = self._listener.admits(connection, stream)
            connection.sendall(self._answer(stream, is_admitted), platform.MSG_NOSIGNAL)
        self._capacity.release()

    def _answer(self, stream: BinaryIO, is_admitted: bool) -> bytes:
        try:
            request = wire.receive(stream, wire.MAX_MESSAGE)
            if not is_admitted:
                raise ViccError("This daemon belongs to another user.")
            if request.get("version") != wire.VERSION:
                raise ViccError(
                    f"This daemon speaks version {wire.VERSION} of the control protocol."
                )
            operation, arguments = request.get("operation"), request.get("arguments", {})
            if request.get("bulk") is True:
                arguments = wire.receive(stream, wire.MAX_BULK)
            if not isinstance(operation, str) or not isinstance(arguments, dict):
                raise ViccError("A request needs an operation's name and an object of arguments.")
            return wire.line({"result": self._handler(operation, arguments)})
        except ViccError as error:
            answer = {"error": str(error)[:4096]}
            for name, kind in ERRORS.items():
                if isinstance(error, kind):
                    answer["kind"] = name
            return wire.line(answer)
        except Exception as error:
            log.error("A control request failed unexpectedly.\n%s", whereabouts(error))
            return wire.line({"error": "The daemon met an unexpected error. See its log."})
