"""Which card `inspect` and `export` mean: the one being served, or else a copy in this process."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

import click

from vicc.cards.deck import Deck, read, resolve
from vicc.cards.opening import DEFAULT_CARD, CardOptions
from vicc.cards.request import CardRequest, anchored
from vicc.cli.asking import dealt, is_daemon_named
from vicc.cli.options import pki_of
from vicc.common.errors import ViccError
from vicc.control import client
from vicc.control.errors import NoDaemon
from vicc.control.handlers import carry_out
from vicc.control.operations import CardOperation, Find, Slot, Status
from vicc.daemon import Stock

R = TypeVar("R")


class Asker(Protocol):
    def __call__(self, operation: CardOperation[R], /) -> R: ...


def look_at(
    card: str | None,
    slot: Slot | None,
    control_socket: Path | None,
    *,
    deck: Deck | None,
    pki: Path | None,
    transport_pin: bool = False,
) -> Asker:
    """Returns what carries out operations on that card."""
    pki = pki_of(deck, pki)
    if slot is not None and transport_pin:
        raise click.UsageError("--transport-pin is for a card that is in no reader.")
    if slot is not None and card is not None:
        if (
            client.call(control_socket, Find(anchored(card, dealt(control_socket)), slot=slot))
            is None
        ):
            raise ViccError(f"The card in that reader is not {card}. Leave out one or the other.")
    elif slot is None and control_socket and not transport_pin:
        slot = _served(card, control_socket, deck, pki)
        if slot is None:
            deck, pki = _as_if_inserted(card or DEFAULT_CARD, control_socket, deck, pki)
    if slot is not None:
        return partial(_aimed, partial(client.call, control_socket), slot, None)
    stock, options = Stock(), CardOptions(pki=pki, transport_pin=transport_pin)
    if deck:
        request = resolve(deck, deck.names[0] if card is None else card, options)
    else:
        request = CardRequest(DEFAULT_CARD if card is None else card, options)
    copy = stock.open(replace(request, copy=True, quiet=True))
    return partial(_aimed, partial(carry_out, stock), None, stock.hold(copy))


def is_card(text: str) -> bool:
    """Rather than the name of something to export, which may be that of a file too."""
    with suppress(ViccError):
        name = CardRequest.parse(text, CardOptions()).name
        return Path(name).suffix.lower() not in (".pem", ".der", ".cvc")
    return False


def _served(
    card: str | None, control_socket: Path, deck: Deck | None, pki: Path | None
) -> int | None:
    names = (lambda: deck.names) if deck else dealt(control_socket)
    try:
        find = Find(
            None if card is None else anchored(card, names),
            str(pki.resolve()) if pki else None,
            deck=str(deck.path) if deck else None,
        )
        slot = client.call(control_socket, find)
    except NoDaemon:
        if is_daemon_named():
            raise
        return None
    if slot is None and is_daemon_named():
        raise ViccError("That daemon serves no such card. See `hba-vicc status`.")
    return slot


def _as_if_inserted(
    card: str, control_socket: Path, deck: Deck | None, pki: Path | None
) -> tuple[Deck | None, Path | None]:
    """The deck and the PKI that make a card in no reader the one that `insert` would give."""
    try:
        status = client.call(control_socket, Status())
    except NoDaemon:
        return deck, pki
    if deck and not (status.deck_file and deck.is_at(Path(status.deck_file))):
        return deck, pki
    if deck is None and status.deck_file:
        daemons = read(Path(status.deck_file))
        deck = daemons if daemons.find(card.partition(",")[0]) else None
    return deck, pki_of(deck, pki) or (Path(status.pki) if status.pki else None)


def _aimed(
    call: client.Caller, slot: Slot | None, handle: str | None, operation: CardOperation[R]
) -> R:
    operation.slot, operation.handle = slot, handle
    return call(operation)
