"""Options that several commands share, and that say how a card is issued or opened."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from vicc.cli.completion import complete_state
from vicc.states import StateName

Command = TypeVar("Command", bound=Callable[..., Any])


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
        from vicc.opensc import MYEID_ATR

        return MYEID_ATR
    from vicc import atr, userfiles

    try:
        octets = userfiles.parse_hex(text)
        atr.check(octets)
    except ValueError as error:
        raise click.BadParameter(f"{error}. Give an ATR in hex, or the word myeid.") from None
    return octets


pki_option = click.option(
    "--pki",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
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

card_options = all_of(
    pki_option,
    atr_option,
    click.option("--contactless", is_flag=True, help="Use the card's contactless interface."),
    transport_pin_option,
)
"""Passes the fields of `vicc.cards.CardOptions`, under their names."""
