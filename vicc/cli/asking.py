"""The options that say which daemon to ask, and about which reader."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from vicc.cli.output import notice
from vicc.cli.parameters import Command, PathType, all_of
from vicc.common.places import CONTROL_VARIABLE
from vicc.control import client, discovery
from vicc.control.errors import NoDaemon
from vicc.control.operations import Slot, Status

_NAME = "daemon_name"


def _daemon_options(command: Callable[..., None], *, flags: tuple[str, ...]) -> Callable[..., None]:
    """Passes `control_socket`, which is `None` if the user's only daemon is meant."""

    @wraps(command)
    def with_socket(control_socket: Path | None, daemon_name: str | None, **options: Any) -> None:
        if daemon_name is not None:
            if _is_typed("control_socket"):
                raise click.UsageError("--daemon and --socket both name a daemon. Give one.")
            control_socket = _socket_of(daemon_name)
        command(control_socket=control_socket, **options)

    return all_of(
        click.option(
            *flags, _NAME, metavar="NAME", help="The daemon, by the name that run gave it."
        ),
        click.option(
            "--socket",
            "control_socket",
            envvar=CONTROL_VARIABLE,
            type=PathType(),
            metavar="PATH",
            help=f"Its control socket.  [default: ${CONTROL_VARIABLE}, or your only daemon's]",
        ),
    )(with_socket)


daemon_options = partial(_daemon_options, flags=("--daemon", "--name"))
daemon_options_without_name = partial(_daemon_options, flags=("--daemon",))


def slot_option(default: str = "the only one with a card") -> Callable[[Command], Command]:
    return click.option(
        "--slot",
        callback=_parse_slot,
        metavar="N|NAME",
        help=f"The reader, by its number or its card's name.  [default: {default}]",
    )


def dealt(control_socket: Path | None) -> Callable[[], Sequence[str]]:
    """Asks for the names in the daemon's deck, when they are needed."""
    return lambda: client.call(control_socket, Status()).deck


def is_daemon_named() -> bool:
    """Whether the command line names one, rather than the environment."""
    return _is_typed("control_socket") or _is_typed(_NAME)


def unless_stale(control_socket: Path | None) -> Path | None:
    """For a command that changes nothing, a variable that has outlived its daemon is ignored."""
    if not control_socket or is_daemon_named() or discovery.clear_unless_alive(control_socket):
        return control_socket
    if not discovery.running_daemons():
        return control_socket
    notice(f"{CONTROL_VARIABLE} names a daemon that has ended, so it is ignored.")
    return None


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


def _is_typed(parameter: str) -> bool:
    source = click.get_current_context().get_parameter_source(parameter)
    return source is click.core.ParameterSource.COMMANDLINE


def _parse_slot(_context: click.Context, _option: click.Parameter, text: str | None) -> Slot | None:
    if text is None:
        return None
    if re.fullmatch(r"\s*[+-]?[0-9]{1,9}\s*", text):
        return int(text)
    is_file = os.path.isfile(text) and ("." in text or os.sep in text)  # noqa: PTH113 (never raises)
    return str(Path(text).resolve()) if is_file else text
