"""The control socket: one JSON line asks, one answers. Only the daemon's owner may connect."""

import json
import logging
import os
import socket
import stat
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from vicc.common.errors import ViccError, whereabouts

log = logging.getLogger(__name__)

CONTROL_VARIABLE = "HBA_VICC_SOCKET"
VERSION = 1
MAX_MESSAGE = 64 * 1024
"""Bytes in a request or an answer, with its line end."""

_MAX_CONNECTIONS = 32
_REQUEST_TIMEOUT = 5.0
_ANSWER_TIMEOUT = 120.0  # Issuing a card can take a while.

Handler = Callable[[str, dict[str, Any]], object]
"""Takes an operation's name and arguments, and returns its result or raises `ViccError`."""


class ControlServer:
    def __init__(self, path: Path, handler: Handler) -> None:
        self.path = path
        self._handler = handler
        self._listener = _listen(path)
        self._capacity = threading.Semaphore(_MAX_CONNECTIONS)
        self._thread = threading.Thread(target=self._accept, name="control", daemon=True)

    def start(self) -> None:
        """Begins to answer. Until then, callers wait."""
        self._thread.start()

    def close(self) -> None:
        self.path.unlink(missing_ok=True)
        self._listener.shutdown(socket.SHUT_RDWR)
        if self._thread.is_alive():
            self._thread.join()
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while self._capacity.acquire():
                connection, _ = self._listener.accept()
                threading.Thread(target=self._attend, args=(connection,), daemon=True).start()

    def _attend(self, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            connection.settimeout(_REQUEST_TIMEOUT)
            connection.sendall(self._answer(connection), socket.MSG_NOSIGNAL)
        self._capacity.release()

    def _answer(self, connection: socket.socket) -> bytes:
        try:
            request = _receive(connection)
            if _peer_user(connection) not in (0, os.geteuid()):
                raise ViccError("This daemon belongs to another user.")
            operation, arguments = request.get("operation"), request.get("arguments", {})
            if request.get("version") != VERSION:
                raise ViccError(f"This daemon speaks version {VERSION} of the control protocol.")
            if not isinstance(operation, str) or not isinstance(arguments, dict):
                raise ViccError("A request needs an operation's name and an object of arguments.")
            return _encode({"result": self._handler(operation, arguments)})
        except ViccError as error:
            return _encode({"error": str(error)[:4096]})
        except Exception as error:
            log.error("A control request failed unexpectedly.\n%s", whereabouts(error))
            return _encode({"error": "The daemon met an unexpected error. See its log."})


def request(path: Path | None, operation: str, **arguments: object) -> Any:
    """Has the daemon on `path`, or else the user's only one, carry out an operation."""
    path = path or find_daemon()
    message = _encode({"version": VERSION, "operation": operation, "arguments": arguments})
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_TIMEOUT)
        try:
            connection.connect(os.fspath(path))
            connection.sendall(message, socket.MSG_NOSIGNAL)
        except PermissionError:
            raise ViccError(f"The daemon on {path} is another user's. Ask as that user.") from None
        except OSError as error:
            raise ViccError(
                f"No daemon answers on {path}: {error.strerror or error}. Start one with "
                f"`hba-vicc run`, or correct --socket or {CONTROL_VARIABLE}."
            ) from error
        answer = _receive(connection)
    if "result" not in answer:
        raise ViccError(answer.get("error", f"What answers on {path} is not hba-vicc."))
    return answer["result"]


def default_socket() -> Path:
    """A place for this process's socket where `find_daemon` looks."""
    folder = _meeting_folder()
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise ViccError(
            f"Cannot create {folder}: {error.strerror}. Name another place with --socket."
        ) from error
    running_daemons()
    return folder / f"{os.getpid()}.sock"


def running_daemons() -> list[Path]:
    """The sockets of this user's `run` commands. Those that killed ones left are cleared away."""
    folder = _meeting_folder()
    try:
        info = folder.lstat()
    except OSError:
        return []
    if not stat.S_ISDIR(info.st_mode) or info.st_uid != os.geteuid() or info.st_mode & 0o077:
        raise ViccError(f"{folder} is not a folder that only you can use. Remove it.")
    return [path for path in sorted(folder.glob("*.sock")) if _clear_unless_alive(path)]


def find_daemon() -> Path:
    daemons = running_daemons()
    if not daemons:
        raise ViccError("No daemon is running. Start one with `hba-vicc run`.")
    if len(daemons) > 1:
        choices = "".join(f"\n  --socket {path}" for path in daemons)
        raise ViccError(f"{len(daemons)} daemons are running. Choose one:{choices}")
    return daemons[0]


def _meeting_folder() -> Path:
    runtime = Path(os.environ.get("XDG_RUNTIME_DIR", ""))
    # After su, the variable may still name the former user's folder.
    with suppress(OSError):
        if runtime.is_absolute() and runtime.stat().st_uid == os.geteuid():
            return runtime / "hba-vicc"
    return Path(f"/tmp/hba-vicc.{os.geteuid()}")


def _clear_unless_alive(path: Path) -> bool:
    """Whether something listens on `path`. A socket that nothing listens on is removed."""
    with socket.socket(socket.AF_UNIX) as trial, suppress(OSError):
        trial.settimeout(_REQUEST_TIMEOUT)
        try:
            trial.connect(os.fspath(path))
        except ConnectionRefusedError:
            if path.is_socket():
                path.unlink()
        else:
            return True
    return False


def _listen(path: Path) -> socket.socket:
    if _clear_unless_alive(path):
        raise ViccError(f"Another daemon listens on {path}. Stop it, or name another --socket.")
    listener = socket.socket(socket.AF_UNIX)
    try:
        os.fchmod(listener.fileno(), 0o600)  # Linux gives the file this mode from the start.
        listener.bind(os.fspath(path))
        listener.listen()
    except OSError as error:
        listener.close()
        raise ViccError(
            f"Cannot listen on {path}: {error.strerror or error}. Name another --socket."
        ) from error
    return listener


def _peer_user(connection: socket.socket) -> int:
    credentials = struct.Struct("iII")
    packed = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, credentials.size)
    return int(credentials.unpack(packed)[1])


def _encode(message: dict[str, object]) -> bytes:
    line = json.dumps(message).encode() + b"\n"
    if len(line) > MAX_MESSAGE:
        raise _too_long()
    return line


def _receive(connection: socket.socket) -> dict[str, Any]:
    try:
        with connection.makefile("rb") as stream:
            line = stream.readline(MAX_MESSAGE + 1)
    except OSError as error:
        raise ViccError(
            f"No control message arrived: {error.strerror or error}. "
            "If the daemon is suspended, as by Ctrl-Z, let it go on."
        ) from error
    if not line:
        raise ViccError("The control connection ended early. Has the daemon stopped?")
    if len(line) > MAX_MESSAGE:
        raise _too_long()
    with suppress(ValueError, RecursionError):
        if isinstance(message := json.loads(line), dict):
            return message
    raise ViccError("A control message must be one JSON object on one line.")


def _too_long() -> ViccError:
    return ViccError(f"A control message may have at most {MAX_MESSAGE:,} bytes.")
