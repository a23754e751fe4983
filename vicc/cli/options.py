"""Options that several commands share: how a card is issued or opened."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import click

from vicc.cards.states.names import StateName
from vicc.cli.completion import complete_state
from vicc.cli.parameters import PathType, all_of
from vicc.common import atr, userfiles
from vicc.common.errors import ViccError
from vicc.layers.opensc import MYEID_ATR


def refuse_to_replace(file: Path, sources: Iterable[Path]) -> None:
    """Not even `--force` gives up a file that the card is made from."""
    for source in sources:
        with suppress(OSError):
            if file.samefile(source):
                raise ViccError(
                    f"{file} is what the card is made from. Choose another name for the card file."
                )


def _parse_atr(_context: click.Context, _option: click.Parameter, text: str | None) -> bytes | None:
    if text is None:
        return None
    if text.strip().lower() == "myeid":
        return MYEID_ATR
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

strict_option = click.option(
    "--strict",
    is_flag=True,
    help="Accept only what the specification guarantees, and leave out the layer for OpenSC.",
)

card_options = all_of(
    pki_option,
    atr_option,
    click.option("--contactless", is_flag=True, help="Use the card's contactless interface."),
    transport_pin_option,
)
"""Passes the fields of `vicc.cards.opening.CardOptions`, under their names."""
