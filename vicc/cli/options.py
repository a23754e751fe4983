"""Options that several commands share: how a card is issued, opened or served."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import click

from vicc.cards import deck as decks
from vicc.cards.deck import Deck
from vicc.cards.opening import parse_atr
from vicc.cards.states.names import StateName
from vicc.cli.completion import complete_state
from vicc.cli.parameters import PathType, all_of
from vicc.common.errors import ViccError


def refuse_to_replace(file: Path, sources: Iterable[Path]) -> None:
    """Not even `--force` gives up a file that the card is made from."""
    for source in sources:
        with suppress(OSError):
            if file.samefile(source):
                raise ViccError(
                    f"{file} is what the card is made from. Choose another name for the card file."
                )


def pki_of(deck: Deck | None, pki: Path | None) -> Path | None:
    if deck and deck.pki and pki and pki != deck.pki.resolve():
        raise click.UsageError(f"{deck.path} has a test PKI of its own. Leave out --pki.")
    return (deck and deck.pki) or pki


def _parse_atr(_context: click.Context, _option: click.Parameter, text: str | None) -> bytes | None:
    try:
        return None if text is None else parse_atr(text)
    except ViccError as error:
        raise click.BadParameter(str(error)) from None


def _read_deck(context: click.Context, _option: click.Parameter, path: Path | None) -> Deck | None:
    return None if path is None or context.resilient_parsing else decks.read(path)


deck_option = click.option(
    "--deck",
    type=PathType(),
    callback=_read_deck,
    metavar="FILE",
    help="Use the cards of this deck, whose names then work as CARD.",
)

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

socket_option = click.option(
    "--socket",
    "control_socket",
    type=PathType(resolve_path=True),
    metavar="PATH",
    help="Put the control socket here.",
)

card_options = all_of(
    pki_option,
    atr_option,
    click.option("--contactless", is_flag=True, help="Use the card's contactless interface."),
    transport_pin_option,
)
"""Passes the fields of `vicc.cards.opening.CardOptions`, under their names."""
