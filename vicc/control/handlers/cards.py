"""Cards come and go, and are used outside any reader."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cos.objects import RegularPassword, TransportStatus
from vicc.cards import deck as decks
from vicc.cards.deck import Deck, resolve
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import DEFAULT_CARD, is_card_file, parse_atr
from vicc.cards.request import CardRequest
from vicc.common.errors import ViccError, reported
from vicc.common.presence import CardPulled
from vicc.common.userfiles import parse_hex
from vicc.control import operations as ops
from vicc.control.errors import CardRemoved
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import card_for, reader_at
from vicc.control.handlers.trust import listed_marks
from vicc.control.values import CardStatus, HeldCard, PinCounters
from vicc.daemon import Stock
from vicc.issuer.wishes import normalise


@handler
def open_(operation: ops.Open, stock: Stock) -> HeldCard:
    deck = decks.read(Path(operation.deck)) if operation.deck else stock.deck
    request = request_of(operation, stock, DEFAULT_CARD, deck)
    if operation.persist and request.states:
        raise ViccError("A card in a state is a copy. Leave out the states, or persist=True.")
    if operation.persist and not is_card_file(request.name):
        raise ViccError(
            f"Only a card file can persist, and {request.name} is none. "
            "Make one with `hba-vicc create`, or leave out persist=True."
        )
    options = replace(request.options, cache=Path(operation.cache) if operation.cache else None)
    own = {
        "strict": operation.strict,
        "real_timing": None if operation.timing is None else operation.timing == "real",
        "show_secrets": operation.show_secrets,
    }
    conduct = replace(stock.conduct, **{key: it for key, it in own.items() if it is not None})
    card = stock.open(replace(request, options=options, copy=not operation.persist), conduct)
    return HeldCard(stock.hold(card), status_of(card))


@handler
def hold(operation: ops.Hold, stock: Stock) -> HeldCard | None:
    card = reader_at(stock, operation.slot).card
    return HeldCard(stock.hold(card), status_of(card)) if card else None


@handler
def close(operation: ops.Close, stock: Stock) -> None:
    card = card_for(operation, stock)
    stock.release(card)
    stock.discard(card)
    for reader in stock.readers:
        with reader.lock:
            if reader.latest is card:
                reader.latest = None
                reader.remove()


@handler
def describe(operation: ops.Describe, stock: Stock) -> CardStatus:
    return status_of(card_for(operation, stock))


@handler
def transmit(operation: ops.Transmit, stock: Stock) -> str:
    with reported(ValueError, "The APDU is neither octets nor hex", "Correct it."):
        apdu = parse_hex(operation.apdu)
    card = card_for(operation, stock)
    with card.moving:
        if not card.is_powered or stock.reader_of(card):
            _reset(card, stock)
        try:
            return card.trace.transmit(apdu).hex().upper()
        except CardPulled:
            card.leave()
    raise CardRemoved("A fault has pulled the card before it answered.")


@handler
def reset(operation: ops.Reset, stock: Stock) -> None:
    card = card_for(operation, stock)
    with card.moving:
        _reset(card, stock)


def _reset(card: LayeredCard, stock: Stock) -> None:
    if reader := stock.reader_of(card):
        raise ViccError(
            f"The card is in reader {reader.index}. Use it through PC/SC, or remove it."
        )
    if not card.is_powered:
        card.enter(None)
    card.trace.reset()


def status_of(card: LayeredCard) -> CardStatus:
    with card.at_rest() as objects:
        label, passwords = objects.attributes.label, objects.all(RegularPassword)
    return CardStatus(
        name=card.request.label,
        title=card.description,
        atr=card.loaded.card.atr.hex().upper(),
        persistent=card.loaded.persistent,
        contactless=card.request.options.contactless,
        states=card.request.states,
        iccsn=card.iccsn,
        holder=card.holder.as_json(),
        whose=str(card.holder),
        revocations=listed_marks(card.revocations.marks),
        notices=card.loaded.notices,
        label=label,
        pins=[_counters(password) for password in passwords if password.secret],
    )


def _counters(pin: RegularPassword) -> PinCounters:
    is_transport = pin.transport_status is TransportStatus.TRANSPORT_PIN
    return PinCounters(
        pin.name, pin.retry_counter, pin.start_retry_counter, pin.puk_usage, is_transport
    )


def request_of(
    choice: ops.CardChoice[Any], stock: Stock, default: str, deck: Deck | None
) -> CardRequest:
    options = replace(stock.options, **own_options(choice))
    return resolve(deck, default if choice.card is None else choice.card, options, choice.states)


def own_options(choice: ops.CardChoice[Any]) -> dict[str, Any]:
    """Those of the fields of `CardOptions` that it sets."""
    try:
        atr = choice.atr and parse_atr(choice.atr)
    except ViccError as error:
        raise ViccError(f"The ATR is not valid: {error}") from None
    options = {
        "pki": choice.pki and Path(choice.pki),
        "atr": atr,
        "contactless": choice.contactless,
        "transport_pin": choice.transport_pin,
        "wishes": normalise(choice.holder, Path("/")),
    }
    return {name: value for name, value in options.items() if value}
