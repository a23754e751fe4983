"""The options that say which daemon to ask, and about which reader."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from vicc.cli.output import notice
from vicc.cli.parameters import Command, all_of, option
from vicc.common.places import CONTROL_VARIABLE
from vicc.control import client, discovery
from vicc.control.errors import NoDaemon
from vicc.control.operations import Operation, Slot, Status

R = TypeVar("R")


@dataclass(frozen=True)
class Remote:
    """The daemon that a command asks, a `Caller`."""

    socket: Path | None
    """`None` if the user's only daemon is meant."""
    is_named: bool = False
    """Whether the command line names it, rather than the environment."""

    def __call__(self, operation: Operation[R], /) -> R:
        return client.call(self.socket, operation)

    def dealt(self) -> Sequence[str]:
        """The names in its deck."""
        return self(Status()).deck

    def if_running(self) -> AbstractContextManager[None]:
        """Unless the command line names it, its absence just ends the block."""
        return nullcontext() if self.is_named else suppress(NoDaemon)

    def unless_stale(self) -> "Remote":
        """A command that changes nothing ignores a variable that has outlived its daemon."""
        if not self.socket or self.is_named or discovery.clear_unless_alive(self.socket):
            return self
        if not discovery.running_daemons():
            return self
        notice(f"{CONTROL_VARIABLE} names a daemon that has ended, so it is ignored.")
        return Remote(None)


def _daemon_options(command: Callable[..., None], *, flags: str) -> Callable[..., None]:
    """Passes `daemon`, a `Remote`."""

    @wraps(command)
    def with_daemon(control_socket: Path | None, daemon_name: str | None, **options: Any) -> None:
        source = click.get_current_context().get_parameter_source("control_socket")
        daemon = Remote(control_socket, source is click.core.ParameterSource.COMMANDLINE)
        if daemon_name is not None:
            if daemon.is_named:
                raise click.UsageError("--daemon and --socket both name a daemon. Give one.")
            daemon = Remote(_socket_of(daemon_name), is_named=True)
        command(daemon=daemon, **options)

    return all_of(
        option(f"{flags} NAME", "The daemon, by the name that run gave it.", "daemon_name"),
        option(
            "--socket PATH",
            f"Its control socket.  [default: ${CONTROL_VARIABLE}, or your only daemon's]",
            "control_socket",
            envvar=CONTROL_VARIABLE,
        ),
    )(with_daemon)


daemon_options = partial(_daemon_options, flags="--daemon, --name")
daemon_options_without_name = partial(_daemon_options, flags="--daemon")


def slot_option(default: str = "the only one with a card") -> Callable[[Command], Command]:
    return option(
        "--slot N|NAME",
        f"The reader, by its number or its card's name.  [default: {default}]",
        parse=_parse_slot,
    )


def _socket_of(name: str) -> Path:
    wanted, running = discovery.socket_of(name), discovery.running_daemons()
    if wanted not in running:
        others = (
            f"Choose from: {', '.join(path.stem for path in running)}. Or start"
            if running
            else "Start"
        )
        raise NoDaemon(f"No daemon is named {name}. {others} it with `hba-vicc run --name {name}`.")
    return wanted


def _parse_slot(text: str) -> Slot:
    if re.fullmatch(r"\s*[+-]?[0-9]{1,9}\s*", text):
        return int(text)
    is_file = os.path.isfile(text) and ("." in text or os.sep in text)  # noqa: PTH113 (never raises)
    return str(Path(text).resolve()) if is_file else text
