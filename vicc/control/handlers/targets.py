"""Finds the reader or the card that an operation means."""

from contextlib import suppress
from typing import Any

from vicc.cards.deck import resolve
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import CardOptions
from vicc.common.errors import ViccError
from vicc.control.operations import CardOperation, Slot
from vicc.daemon import Reader, Stock


def reader_at(stock: Stock, slot: Slot) -> Reader:
    if isinstance(slot, str):
        found, kept = readers_of(stock, slot), stock.deck.reader_of(slot) if stock.deck else None
        if not found and kept is not None:
            found = [r for r in stock.readers if r.index == kept and r.latest is None]
        return _only(found, stock, slot)
    if not 0 <= slot < len(stock.readers):
        raise ViccError(
            f"There is no reader {slot}: the last is {len(stock.readers) - 1}. "
            "Start the daemon with more --slots."
        )
    return stock.readers[slot]


def readers_of(stock: Stock, name: str) -> list[Reader]:
    """Those whose card has this name, or failing that this profile, and any marks that follow it.

    A card that has been pulled counts if there is no other.
    """
    with suppress(ViccError):
        request = resolve(stock.deck, name, CardOptions())
        wanted = request.series
        marked = [
            (reader, card)
            for reader in stock.readers
            if (card := reader.latest) and {*request.marks} <= {*card.request.marks}
        ]
        found = [reader for reader, card in marked if card.series == wanted]
        if not found and not wanted.label:
            found = [r for r, c in marked if wanted.identity in (c.series.identity, c.profile)]
        return [reader for reader in found if reader.card] or found
    return []


def unnamed_readers(stock: Stock) -> list[Reader]:
    """Those that can be meant when none is named."""
    return [reader for reader in stock.readers if not reader.is_internal]


def occupied_reader(stock: Stock, slot: Slot | None) -> Reader:
    """The reader `slot`, which must hold a card, or else the only one that does."""
    candidates = unnamed_readers(stock) if slot is None else [reader_at(stock, slot)]
    occupied = [reader for reader in candidates if reader.card]
    if not occupied:
        where = "any reader" if slot is None else f"reader {candidates[0].index}"
        raise ViccError(f"There is no card in {where}. See `hba-vicc status`.")
    if len(occupied) > 1:
        raise ViccError(f"Readers {_numbers(occupied)} hold cards. Choose one with --slot.")
    return occupied[0]


def used_reader(stock: Stock, slot: Slot | None) -> Reader:
    """As `occupied_reader`, but a card that has been pulled counts if there is no other."""
    if slot is not None:
        return reader_at(stock, slot)
    used = [reader for reader in unnamed_readers(stock) if reader.latest]
    return used[0] if len(used) == 1 else occupied_reader(stock, None)


def card_of(reader: Reader) -> LayeredCard:
    if reader.latest is None:
        raise ViccError(f"There is no card in reader {reader.index}. See `hba-vicc status`.")
    return reader.latest


def card_for(operation: CardOperation[Any], stock: Stock) -> LayeredCard:
    if operation.handle is not None:
        return stock.held(operation.handle).card
    return card_of(used_reader(stock, operation.slot))


def _only(found: list[Reader], stock: Stock, name: str) -> Reader:
    if len(found) > 1:
        raise ViccError(f"Readers {_numbers(found)} hold such a card. Choose one by its number.")
    if not found:
        cards = [f"{r.index} for {r.latest.request.label}" for r in stock.readers if r.latest]
        choice = f"Choose from: {', '.join(cards)}." if cards else "Name one by its number."
        raise ViccError(f"No reader holds a card named {name[:200]!r}. {choice}")
    return found[0]


def _numbers(readers: list[Reader]) -> str:
    return ", ".join(str(reader.index) for reader in readers)
