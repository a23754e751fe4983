"""Card-to-card authentication between the cards in the daemon's own readers."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from vicc.common.errors import ViccError
from vicc.common.presence import CardPulled
from vicc.control import operations as ops
from vicc.control.errors import CardRemoved
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import occupied_reader
from vicc.control.values import Record
from vicc.daemon import Daemon, Reader

_PIN = re.compile("[0-9]{4,12}")


@handler
def card_to_card(operation: ops.CardToCard, daemon: Daemon) -> Record:
    from vicc.terminal import attach  # No start needs the host's side.
    from vicc.terminal.c2c.protocols import run_between

    readers = {reader.index: reader for reader in _chosen(operation, daemon)}
    pins = {n: operation.pins[str(n)] for n in readers if str(n) in operation.pins}
    if len(pins) < len(operation.pins) or not all(map(_PIN.fullmatch, pins.values())):
        raise ViccError("Give each PIN as 4 to 12 digits, under the number of its card's reader.")
    links = {number: _Link(reader) for number, reader in readers.items()}
    try:
        with ExitStack() as stack:
            for number in sorted(links):  # Two runs that go in one order cannot block each other.
                stack.enter_context(links[number].reserved())
            cards = {number: attach(link) for number, link in links.items()}
            report = run_between(cards, pins, operation.protocol)
    except CardPulled:
        for link in links.values():
            link.remove_if_pulled()
        raise CardRemoved("A card was pulled during the authentication. Insert it again.") from None
    report.seats = [seat._replace(reader=readers[seat.number].name) for seat in report.seats]
    return {"title": report.title, **report.as_json()}


def _chosen(operation: ops.CardToCard, daemon: Daemon) -> list[Reader]:
    readers = [occupied_reader(daemon, slot) for slot in operation.slots]
    if len(set(readers)) < len(readers):
        raise ViccError("A reader is named twice. Each card needs one of its own.")
    return readers


class _Link:
    """Goes past the slot, which would report a pulled card to a terminal that waits for us."""

    def __init__(self, reader: Reader) -> None:
        with reader.lock:
            insertion, card = reader.slot.card, reader.card
        if not (insertion and card):
            raise CardRemoved(f"The card has left reader {reader.index}. Insert it again.")
        self._reader, self._insertion, self._card = reader, insertion, card.trace
        self._is_pulled = False

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Other clients wait meanwhile. None lends us its rights, and none inherits ours."""
        with self._insertion.reserved():
            self._reset()
            try:
                yield
            finally:
                self._reset()

    def transmit(self, apdu: bytes) -> bytes:
        if self._insertion.over:
            raise CardPulled
        try:
            return self._card.transmit(apdu)
        except CardPulled:
            self._is_pulled = True
            raise

    def remove_if_pulled(self) -> None:
        with self._reader.lock:
            if self._is_pulled and not self._insertion.over:
                self._reader.remove()

    def _reset(self) -> None:
        if not self._insertion.over:
            self._card.reset()
