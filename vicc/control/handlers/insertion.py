"""Cards go into readers, and come out."""

from dataclasses import replace
from pathlib import Path

from msgspec import structs

from vicc.cards import deck as decks
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import DEFAULT_CARD
from vicc.cards.request import CardRequest
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.handlers.cards import own_options, request_of
from vicc.control.handlers.readers import describe
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import card_of, occupied_reader, reader_at, used_reader
from vicc.control.values import ReaderStatus
from vicc.daemon import Daemon, Reader
from vicc.issuer.folder import location


@handler
def insert(operation: ops.Insert, daemon: Daemon) -> ReaderStatus:
    if operation.new:
        return _renew(operation, daemon, used_reader(daemon, operation.slot))
    if operation.slot is not None:
        return _fill(operation, daemon, reader_at(daemon, operation.slot))
    with daemon.choosing:
        return _fill(operation, daemon, _first_choice(operation, daemon))


@handler
def remove(operation: ops.Remove, daemon: Daemon) -> ReaderStatus:
    slot = operation.slot
    is_optional = operation.if_any and slot is not None
    reader = used_reader(daemon, slot) if is_optional else occupied_reader(daemon, slot)
    with reader.lock:
        card = reader.card
        reader.remove()
        if card and card.loaded.persistent and not daemon.handle_of(card):
            daemon.discard(card)  # Frees the file for other programs.
        return describe(reader)


def _fill(operation: ops.Insert, daemon: Daemon, reader: Reader) -> ReaderStatus:
    with reader.lock:
        reader.require_empty()
        if operation.handle is None:
            card = _next_card(operation, daemon, reader)
        else:
            card = daemon.held(operation.handle).card
            if reader.pad_user:
                reader.pad_user = card.pad_user
        reader.insert(card)
        return describe(reader)


def _next_card(operation: ops.Insert, daemon: Daemon, reader: Reader) -> LayeredCard:
    previous = reader.latest
    if previous is None:
        operation = _for_seat(operation, daemon, reader)
    is_another = operation.card is not None or _is_changed(operation)
    if previous and not is_another and daemon.is_open(previous):
        return previous
    if previous and previous.loaded.persistent:
        daemon.discard(previous)  # A fault that pulls a card leaves its file open.
    if is_another or previous is None:
        request = _request(operation, daemon, previous)
        _make_way(request, daemon)
        return daemon.open(request, replacing=previous)
    _make_way(previous.request, daemon)
    card = daemon.open(previous.request)
    for fault in previous.faults.waiting:
        card.faults.add(fault)
    return card


def _for_seat(operation: ops.Insert, daemon: Daemon, reader: Reader) -> ops.Insert:
    """Unless a card is named, a reader that a deck keeps for one gets that."""
    if operation.card is None and (deck := daemon.deck):
        kept = next((name for name in deck.names if deck.reader_of(name) == reader.index), None)
        return structs.replace(operation, card=kept)
    return operation


def _make_way(request: CardRequest, daemon: Daemon) -> None:
    """A deck has each card once, so the one that was last in another reader ends."""
    for card in daemon.cards if request.options.label else ():
        if card.series == request.series and not daemon.handle_of(card):
            if reader := daemon.reader_of(card):
                raise ViccError(f"{request.label} is in reader {reader.index}. Remove it there.")
            daemon.discard(card)


def _renew(operation: ops.Insert, daemon: Daemon, reader: Reader) -> ReaderStatus:
    if operation.card is not None:
        raise ViccError("--new is for the reader's own card. Leave out --new, or the CARD.")
    with reader.lock:
        previous = card_of(reader)
        if previous.loaded.persistent:
            raise ViccError(
                f"{previous.request.name} is a card file, which keeps its state. "
                "Remove it, and issue it anew with `hba-vicc create --force`."
            )
        request = previous.request
        if _is_changed(operation):
            request = _request(operation, daemon, previous)
        reader.insert(daemon.open(request, replacing=previous))
        return describe(reader)


def _request(operation: ops.Insert, daemon: Daemon, previous: LayeredCard | None) -> CardRequest:
    if previous is None or operation.card is not None:
        request = request_of(operation, daemon, DEFAULT_CARD, daemon.deck)
        options = request.options
    else:  # It stays the same holder's, as far as nothing else is said.
        name, label = previous.series
        request = request_of(operation, daemon, label or name, daemon.deck if label else None)
        added = own_options(operation).get("wishes", {})
        options = replace(
            request.options, wishes=decks.merged(previous.request.options.wishes, added)
        )
    if operation.pki and location(options.pki).resolve() != Path(operation.pki).resolve():
        if options.label:
            raise ViccError(f"{options.label} is of the deck's own test PKI. Leave out --pki.")
        options = replace(options, pki=Path(operation.pki))
    return replace(request, options=options)


def _is_changed(operation: ops.Insert) -> bool:
    return bool(own_options(operation) or operation.states)


def _first_choice(operation: ops.Insert, daemon: Daemon) -> Reader:
    empty = [reader for reader in daemon.readers if reader.card is None]
    if not empty:
        raise ViccError(
            "Every reader holds a card. Remove one, or start the daemon with more --slots."
        )
    if operation.card is None:
        return next((reader for reader in empty if reader.latest), empty[0])
    own = daemon.deck.reader_of(operation.card.partition(",")[0]) if daemon.deck else None
    return next((reader for reader in empty if reader.index == own), empty[0])
