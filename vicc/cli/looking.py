"""Which card `inspect` and `export` mean: the one being served, or else a copy in this process."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import click
from msgspec import structs

from vicc.cards.deck import Deck, read, resolve
from vicc.cards.opening import DEFAULT_CARD, CardOptions
from vicc.cards.request import CardRequest, anchored
from vicc.cli.asking import Remote
from vicc.cli.options import pki_of
from vicc.common.errors import ViccError
from vicc.control.client import Caller
from vicc.control.handlers import carry_out
from vicc.control.operations import CardOperation, Find, Slot, Status
from vicc.control.values import DaemonStatus
from vicc.daemon import Stock

R = TypeVar("R")


@dataclass(frozen=True)
class Asker:
    """Carries operations out on one card."""

    call: Caller
    slot: Slot | None = None
    handle: str | None = None

    def __call__(self, operation: CardOperation[R], /) -> R:
        return self.call(structs.replace(operation, slot=self.slot, handle=self.handle))


def look_at(
    card: str | None,
    slot: Slot | None,
    daemon: Remote,
    *,
    deck: Deck | None,
    pki: Path | None,
    transport_pin: bool = False,
) -> Asker:
    pki = pki_of(deck, pki)
    if slot is not None and transport_pin:
        raise click.UsageError("--transport-pin is for a card that is in no reader.")
    if slot is not None and card is not None:
        if daemon(Find(anchored(card, daemon.dealt), slot=slot)) is None:
            raise ViccError(f"The card in that reader is not {card}. Leave out one or the other.")
    elif slot is None and daemon.socket and not transport_pin:
        with daemon.if_running():
            if (slot := _served(card, daemon, deck, pki)) is None:
                deck, pki = _as_if_inserted(card or DEFAULT_CARD, daemon(Status()), deck, pki)
    if slot is not None:
        return Asker(daemon, slot)
    stock, options = Stock(), CardOptions(pki=pki, transport_pin=transport_pin)
    if deck:
        request = resolve(deck, deck.names[0] if card is None else card, options)
    else:
        request = CardRequest(DEFAULT_CARD if card is None else card, options)
    copy = stock.open(replace(request, copy=True, quiet=True))
    return Asker(partial(carry_out, stock), handle=stock.hold(copy))


def is_card(text: str) -> bool:
    """Rather than the name of something to export, which may be that of a file too."""
    with suppress(ViccError):
        name = CardRequest.parse(text, CardOptions()).name
        return Path(name).suffix.lower() not in (".pem", ".der", ".cvc")
    return False


def _served(card: str | None, daemon: Remote, deck: Deck | None, pki: Path | None) -> int | None:
    names = (lambda: deck.names) if deck else daemon.dealt
    find = Find(
        None if card is None else anchored(card, names),
        str(pki.resolve()) if pki else None,
        deck=str(deck.path) if deck else None,
    )
    if (slot := daemon(find)) is None and daemon.is_named:
        raise ViccError("That daemon serves no such card. See `hba-vicc status`.")
    return slot


def _as_if_inserted(
    card: str, status: DaemonStatus, deck: Deck | None, pki: Path | None
) -> tuple[Deck | None, Path | None]:
    """The deck and the PKI that make a card in no reader the one that `insert` would give."""
    if deck and not (status.deck_file and deck.is_at(Path(status.deck_file))):
        return deck, pki
    if deck is None and status.deck_file:
        daemons = read(Path(status.deck_file))
        deck = daemons if daemons.find(card.partition(",")[0]) else None
    return deck, pki_of(deck, pki) or (Path(status.pki) if status.pki else None)
