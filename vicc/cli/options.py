"""Options that several commands share: how a card is issued or opened, and which daemon to ask."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from vicc.cards.states import StateName
from vicc.cli.completion import complete_state
from vicc.common.errors import ViccError

Command = TypeVar("Command", bound=Callable[..., Any])


class PathType(click.Path):
    """A file or folder. Whoever opens it says what is wrong with it, and knows the cure."""

    def __init__(self, **options: Any) -> None:
        super().__init__(path_type=Path, readable=False, **options)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":  # As from a variable that is not set. It would mean the working folder.
            self.fail("it is empty. Name a file or folder.", param, ctx)
        if value == "-" and not self.allow_dash:
            self.fail("- stands for no stream here. Name a file or folder, such as ./-", param, ctx)
        return super().convert(value, param, ctx)


def refuse_to_replace(file: Path, sources: Iterable[Path]) -> None:
    """Not even `--force` gives up a file that the card is made from."""
    for source in sources:
        with suppress(OSError):
            if file.samefile(source):
                raise ViccError(
                    f"{file} is what the card is made from. Choose another name for the card file."
                )


def all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which the help lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _parse_atr(_context: click.Context, _option: click.Parameter, text: str | None) -> bytes | None:
    if text is None:
        return None
    if text.strip().lower() == "myeid":
        from vicc.layers.opensc import MYEID_ATR

        return MYEID_ATR
    from vicc.common import atr, userfiles

    try:
        octets = userfiles.parse_hex(text)
        atr.check(octets)
    except ValueError as error:
        raise click.BadParameter(f"{error}. Give an ATR in hex, or the word myeid.") from None
    return octets


pki_option = click.option(
    "--pki",
    type=PathType(file_okay=False, resolve_path=True),
    metavar="DIR",
    help="Use the test PKI in this folder, which is made if need be.",
)

atr_option = click.option(
    "--atr",
    callback=_parse_atr,
    metavar="HEX|myeid",
    help="Answer with this ATR. With myeid, OpenSC needs no OPENSC_CONF.",
)

transport_pin_option = click.option(
    "--transport-pin", is_flag=True, help="Issue with PINs that must be changed before first use."
)

state_option = click.option(
    "--state",
    "states",
    multiple=True,
    metavar="STATE[=PIN]",
    shell_complete=complete_state,
    help=f"Put the card into a state: {', '.join(StateName)}.",
)

socket_option = click.option(
    "--socket",
    "control_socket",
    envvar="HBA_VICC_SOCKET",
    type=PathType(),
    metavar="PATH",
    help="The daemon's control socket.  [default: $HBA_VICC_SOCKET, or your only daemon's]",
)
card_options = all_of(
    pki_option,
    atr_option,
    click.option("--contactless", is_flag=True, help="Use the card's contactless interface."),
    transport_pin_option,
)
"""Passes the fields of `vicc.cards.opening.CardOptions`, under their names."""
