"""Asks a running daemon."""

from pathlib import Path
from typing import Any, Protocol, TypeVar

import msgspec

from vicc.common import platform
from vicc.common.errors import ViccError, reported
from vicc.common.places import CONTROL_VARIABLE
from vicc.control import wire
from vicc.control.discovery import find_daemon
from vicc.control.errors import ERRORS, NoDaemon
from vicc.control.operations import Operation

R = TypeVar("R")

_PATIENCE = 120.0  # Issuing a card can take a while.


class Caller(Protocol):
    """Has operations carried out, in this process or another."""

    def __call__(self, operation: Operation[R], /) -> R: ...


def call(path: Path | None, operation: Operation[R], *, timeout: float | None = _PATIENCE) -> R:
    """Has the daemon on `path`, or else the user's only one, carry out an operation."""
    arguments = msgspec.to_builtins(operation)
    result = request(path, arguments.pop("type"), timeout, **arguments)
    with reported(msgspec.ValidationError, "The daemon's answer is strange", "Start it anew."):
        return msgspec.convert(result, operation.result_type())


def request(
    path: Path | None, operation: str, timeout: float | None = _PATIENCE, /, **arguments: object
) -> Any:
    """Like `call`, in the words of the wire."""
    path = path or find_daemon()
    message = wire.request_lines(operation, arguments)
    try:
        with wire.connect(path, timeout) as connection, connection.makefile("rb") as stream:
            connection.sendall(message, platform.MSG_NOSIGNAL)
            answer = wire.receive(stream, wire.MAX_BULK)
    except PermissionError:
        raise ViccError(f"The daemon on {path} is another user's. Ask as that user.") from None
    except OSError as error:
        raise NoDaemon(
            f"No daemon answers on {path}: {error.strerror or error}. Start one with "
            f"`hba-vicc run`, or correct --socket or {CONTROL_VARIABLE}."
        ) from error
    if "result" not in answer:
        kind = ERRORS.get(str(answer.get("kind")), ViccError)
        raise kind(answer.get("error", f"What answers on {path} is not hba-vicc."))
    return answer["result"]
