"""Faults, the user at the pad, and traces."""

from vicc.cards.layered import LayeredCard
from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.handlers.registry import handler
from vicc.control.handlers.targets import card_for, occupied_reader, reader_at
from vicc.control.handlers.trust import waiting_faults
from vicc.control.values import Entries, Pad, WaitingFault
from vicc.daemon import Stock
from vicc.daemon.trust import site_of
from vicc.layers.faults import Fault
from vicc.layers.trace.records import as_record
from vicc.readers.t1.user import PadUser

_GRACE = 30
"""Seconds for which the trace goes on being recorded for a reader that does not come back."""


@handler
def add_fault(operation: ops.AddFault, stock: Stock) -> list[WaitingFault]:
    fault = Fault.parse(
        operation.effect,
        operation.value,
        on=operation.on,
        count=operation.count,
        skip=operation.skip,
    )
    card = card_for(operation, stock)
    card.faults.add(fault)
    return _waiting(card, stock)


@handler
def list_faults(operation: ops.ListFaults, stock: Stock) -> list[WaitingFault]:
    if operation.slot is None and operation.handle is None:
        cards = [card for reader in stock.readers if (card := reader.latest)]
        of_trust = waiting_faults(stock, clear=operation.clear)
        if not cards and not site_of(stock):
            occupied_reader(stock, None)  # Says that there is none.
    else:
        cards, of_trust = [card_for(operation, stock)], []
    for card in cards if operation.clear else ():
        card.faults.clear()
    return [fault for card in cards for fault in _waiting(card, stock)] + of_trust


def _waiting(card: LayeredCard, stock: Stock) -> list[WaitingFault]:
    slot = next((reader.index for reader in stock.readers if reader.latest is card), None)
    return [
        WaitingFault(fault.effect.value, fault.on.text, fault.count, fault.skip, str(fault), slot)
        for fault in card.faults.waiting
    ]


@handler
def pinpad(operation: ops.Pinpad, stock: Stock) -> list[Pad]:
    readers = stock.readers if operation.slot is None else [reader_at(stock, operation.slot)]
    if operation.handle is not None:
        if not any(reader.pad_user for reader in stock.readers):
            raise ViccError('There is no PIN pad. Ask for card readers with kind="pinpad".')
        card = card_for(operation, stock)
        if operation.user is not None:
            PadUser.parse(operation.user)
            card.pad_user = operation.user
        readers = [reader for reader in readers if reader.card is card]
    for reader in readers:
        reader.require_pad()
        if operation.user is not None:
            reader.pad_user = operation.user
    return [Pad(reader.index, reader.pad_user) for reader in readers]


@handler
def trace(operation: ops.Trace, stock: Stock) -> Entries:
    index = None if operation.slot is None else reader_at(stock, operation.slot).index
    if operation.handle is None:
        feed = stock.feed(operation.wait + _GRACE, show_secrets=operation.show_secrets)
    else:
        feed = stock.held(operation.handle).feed
    entries, end = feed.since(operation.start, operation.wait)
    missed = operation.start is not None and len(entries) < end - operation.start
    wanted = [entry for entry in entries if index in (None, entry.reader)]
    return Entries(list(map(as_record, wanted[-(operation.last or 0) :])), end, missed, index)
