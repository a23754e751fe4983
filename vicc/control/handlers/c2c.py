"""Card-to-card authentication between the cards in the daemon's own readers."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from vicc.common.errors import ViccError
from vicc.common.presence import CardPulled
from vicc.control import operations as ops
from vicc.control.errors import CardRemoved
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import occupied_reader
from vicc.control.values import Record
from vicc.daemon import Daemon, Reader
from vicc.readers.slot import Insertion

_PIN = re.compile("[0-9]{4,12}")


@handler
def card_to_card(operation: ops.CardToCard, daemon: Daemon) -> Record:
    from vicc.terminal import attach  # No start needs the host's side.
    from vicc.terminal.c2c.protocols import run_between

    readers = {reader.index: reader for reader in _chosen(operation, daemon)}
    pins = {n: operation.pins[str(n)] for n in readers if str(n) in operation.pins}
    if len(pins) < len(operation.pins) or not all(map(_PIN.fullmatch, pins.values())):
        raise ViccError("Give each PIN as 4 to 12 digits, under the number of its card's reader.")
    try:
        with ExitStack() as stack:
            # Two runs that reserve in one order cannot block each other.
            links = {n: stack.enter_context(_borrowed(readers[n])) for n in sorted(readers)}
            cards = {number: attach(links[number]) for number in readers}
            report = run_between(cards, pins, operation.protocol)
    except CardPulled:
        raise CardRemoved("A card was pulled during the authentication. Insert it again.") from None
    report.seats = [seat._replace(reader=readers[seat.number].name) for seat in report.seats]
    return {"title": report.title, **report.as_json()}


def _chosen(operation: ops.CardToCard, daemon: Daemon) -> list[Reader]:
    readers = [occupied_reader(daemon, slot) for slot in operation.slots]
    if len(set(readers)) < len(readers):
        raise ViccError("A reader is named twice. Each card needs one of its own.")
    return readers


@contextmanager
def _borrowed(reader: Reader) -> Iterator[Insertion]:
    """Other clients wait meanwhile. None lends us its rights, and none inherits ours."""
    if (card := reader.slot.card) is None:
        raise CardPulled
    with card.reserved():
        card.reset()
        try:
            yield card
        finally:
            with suppress(CardPulled):
                card.reset()
