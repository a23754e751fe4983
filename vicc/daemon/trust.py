"""Starts and finds a daemon's trust services. A start without them is spared all their code."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from vicc.cards.layered import LayeredCard
from vicc.cards.opening import Source
from vicc.cards.request import CardRequest
from vicc.common.addresses import Address
from vicc.common.errors import ViccError
from vicc.daemon.backends import Backend, ReaderKind
from vicc.daemon.core import Daemon
from vicc.daemon.stock import Stock

if TYPE_CHECKING:
    from vicc.daemon.trust_service import Trust
    from vicc.trust.site import Site

PORT = 4743


class NoReaders(Backend):
    """That of `hba-vicc trust`."""

    kind = ReaderKind.T1
    slots = ()
    description = "no readers"

    def __init__(self) -> None:
        self.environment = {}

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        raise ViccError("This daemon has no readers. Start one with `hba-vicc run --trust`.")


def start(
    daemon: Daemon, address: Address, url: str | None = None, cas: Sequence[bytes] = ()
) -> "Trust":
    """For the PKI of the daemon's deck or options. Services that are there start afresh."""
    from vicc.daemon.trust_service import Trust

    if daemon.trust is None:
        daemon.trust = Trust(daemon, address, url)
        daemon.add_service(daemon.trust)
    daemon.trust.turn_on((daemon.deck and daemon.deck.pki) or daemon.options.pki, cas)
    return daemon.trust


def turn(daemon: Daemon, *, on: bool) -> None:
    if on:
        start(daemon, Address())
    elif daemon.trust:
        daemon.trust.site = None


def speak_for(stock: Stock, request: CardRequest) -> LayeredCard:
    """Opens a card for services without readers. A card file stays free, yet keeps revocations."""
    card = stock.open(replace(request, copy=True))
    card.revocations.lasting = card.loaded.source is Source.CARD_FILE and not request.states
    return card


def site_of(stock: Stock) -> "Site | None":
    return stock.trust.site if isinstance(stock, Daemon) and stock.trust else None
