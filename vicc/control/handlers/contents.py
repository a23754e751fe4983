"""What is on a card."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from cos.objects import ConnectionKeyObject, ObjectSystem, codec
from vicc.cards import snapshots
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import Source, read_card
from vicc.cards.states.names import StateName
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.handlers.cards import status_of
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import card_for
from vicc.control.values import CardStatus, Exported, Exports, PinState, Record
from vicc.daemon import Stock
from vicc.issuer.folder import location
from vicc.issuer.naming import find
from vicc.storage import summary


@handler
def pin(operation: ops.Pin, stock: Stock) -> PinState:
    with card_for(operation, stock).at_rest() as objects:
        holders = objects.secret_holders()
    found = holders[_find(operation.name, holders, "PIN")]
    return PinState(found.secret, found.puk, found.retry_counter, found.puk_usage)


@handler
def can(operation: ops.Can, stock: Stock) -> str:
    with card_for(operation, stock).at_rest() as objects:
        keys = objects.all(ConnectionKeyObject)
    if digits := next((key.can for key in keys if key.can), None):
        return digits
    raise ViccError("This card has no CAN. Take one with a contactless interface.")


@handler
def snapshot(operation: ops.TakeSnapshot, stock: Stock) -> Record:
    return snapshots.describe(_copy(card_for(operation, stock)))


@handler
def restore(operation: ops.Restore, stock: Stock) -> CardStatus:
    """Out of its reader, since clients keep what they have read until the card goes."""
    stored = snapshots.read(operation.snapshot)
    iccsn = stored.attributes.iccsn.hex().upper()
    alike = [card for reader in stock.readers if (card := reader.latest) and card.iccsn == iccsn]
    is_named = operation.slot is not None or operation.handle is not None
    card = alike[0] if len(alike) == 1 and not is_named else card_for(operation, stock)
    snapshots.require_fit(stored, card.loaded.card.objects)
    if card.loaded.persistent and not stock.is_open(card):
        raise ViccError(f"{card.request.name} has left the daemon. Insert it first.")
    with ExitStack() as afterwards:
        if reader := stock.reader_of(card):
            afterwards.enter_context(reader.lock)
        if reader and reader.card is card:  # Another may have swapped it before the lock was free.
            reader.remove(wait=False)
            afterwards.callback(reader.insert, card)
        with card.moving:
            if card.is_powered:
                card.leave()
            with card.at_rest() as objects:
                snapshots.restore(stored, objects, card.loaded.card.store)
            for prepare in stock.on_open:  # The snapshot may be another daemon's.
                prepare(card)
            vars(card).pop("holder", None)
    return status_of(card)


@handler
def inspect(operation: ops.Inspect, stock: Stock) -> Record:
    card = card_for(operation, stock)
    objects = _copy(card)
    names = cache(objects.names)
    entries = [summary.of_object(obj, objects) for obj in objects]
    if operation.rules:
        for entry, obj in zip(entries, objects, strict=True):
            entry["rules"] = codec.describe_rules(obj.rules, names(obj.folder))
    return {
        "source": card.loaded.source.value,
        **summary.of_card(objects.attributes),
        "holder": card.holder.as_json(),
        "notices": list(card.loaded.notices),
        "objects": entries,
    }


@handler
def export(operation: ops.Export, stock: Stock) -> Exports:
    from vicc.cards import chains  # Loads the X.509 code.

    card = card_for(operation, stock)
    pki = Path(operation.pki) if operation.pki else card.request.options.pki
    exports, foreign = chains.exports(objects := _copy(card), pki)
    if foreign and pki and not operation.pki and card.loaded.source is not Source.PROFILE:
        # A card file need not be of the PKI that a daemon or a deck issues from.
        usual = chains.exports(objects, None)
        if len(usual[1]) < len(foreign):
            (exports, foreign), pki = usual, None
    if foreign and StateName.FOREIGN_PKI in card.request.states:
        # Clients trust the CAs above the card as it is without its states.
        taken = {each.name for each in exports}
        with read_card(card.request.name, card.request.options, instance=card.instance) as plain:
            of_plain, _ = chains.exports(plain.card.objects, pki)
        exports += [each for each in of_plain if each.is_anchor and each.name not in taken]
    listed = [
        Exported(each.name, each.kind.value, each.remark, [_hex(part) for part in each.parts])
        for each in exports
    ]
    return Exports(listed, foreign, str(location(pki)))


@handler
def certificate(operation: ops.Certificate, stock: Stock) -> list[str]:
    from vicc.cards import chains  # Loads the X.509 code.

    card = card_for(operation, stock)
    found = chains.certificates(_copy(card))
    own = found[_find(operation.name.removeprefix("EF."), found, "X.509 certificate")]
    above = chains.above(own, operation.name, card.request.options.pki) if operation.chain else []
    return [_hex(each) for each in (own, *above)]


def _copy(card: LayeredCard) -> ObjectSystem:
    """So that the card need not wait while its objects are described."""
    with card.at_rest() as objects:
        attributes, listed = objects.attributes, list(objects)
    return ObjectSystem(attributes, listed)


def _hex(octets: bytes) -> str:
    return octets.hex().upper()


def _find(name: str, paths: Iterable[str], kind: str) -> str:
    try:
        return find(name, list(paths), kind)
    except ValueError as error:
        text = str(error)
        raise ViccError(f"{text[0].upper()}{text[1:]}. Name one of them.") from None
