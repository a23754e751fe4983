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
from vicc.cli.parameters import PathType, all_of, option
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


def _parse_atr(text: str) -> bytes:
    try:
        return parse_atr(text)
    except ViccError as error:
        raise click.BadParameter(str(error)) from None


deck_option = option(
    "--deck FILE", "Use the cards of this deck, whose names then work as CARD.", parse=decks.read
)

pki_option = option(
    "--pki DIR",
    "Use the test PKI in this folder, which is made if need be.",
    type=PathType(file_okay=False, resolve_path=True),
)

atr_option = option(
    "--atr HEX|myeid",
    "Answer with this ATR. With myeid, OpenSC needs no OPENSC_CONF.",
    parse=_parse_atr,
)

transport_pin_option = option(
    "--transport-pin", "Issue with PINs that must be changed before first use."
)

state_option = option(
    "--state STATE[=PIN]",
    f"Put the card into a state: {', '.join(StateName)}.",
    "states",
    multiple=True,
    shell_complete=complete_state,
)

strict_option = option(
    "--strict", "Accept only what the specification guarantees, and leave out the layer for OpenSC."
)

socket_option = option(
    "--socket PATH",
    "Put the control socket here.",
    "control_socket",
    type=PathType(resolve_path=True),
)

card_options = all_of(
    pki_option,
    atr_option,
    option("--contactless", "Use the card's contactless interface."),
    transport_pin_option,
)
"""Passes the fields of `vicc.cards.opening.CardOptions`, under their names."""
