"""A card as a reader meets it: loaded, put into its states, and wrapped in its layers."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from cos.objects import ObjectSystem
from cos.smartcard import Layer, Smartcard
from vicc.cards import states
from vicc.cards.opening import LoadedCard, open_card, read_card
from vicc.cards.request import CardRequest, Conduct
from vicc.common.presence import CardPulled
from vicc.issuer.order import blaming
from vicc.layers.faults import FaultLayer, Faults
from vicc.layers.opensc import OpenscLayer
from vicc.layers.timing.pacing import PacingLayer
from vicc.layers.trace import TraceLayer
from vicc.readers.t1.user import RIGHT

if TYPE_CHECKING:
    from vicc.cards.revocation import Revocations
    from vicc.issuer.identity import Holder

log = logging.getLogger(__name__)


class LayeredCard:
    """It keeps its state across insertions until it is closed. Any thread may use it."""

    def __init__(
        self, request: CardRequest, conduct: Conduct, *, instance: int = 0, opensc: bool = True
    ) -> None:
        self.request = request
        self.conduct = conduct
        self.series = request.series
        self.instance = instance
        self.faults = Faults()
        self.pad_user = RIGHT
        """What its holder does at a PIN pad."""
        self.moving = threading.RLock()
        """Held while it goes into a reader, or is used outside one."""
        self._working = threading.Lock()
        self._pulled = threading.Event()
        self._pulled.set()
        with request.blamed():
            self.loaded = _load(request, instance)
            if request.states:  # One that does not fit the card is refused now.
                _ = self.revocations
        self.trace = self._wrap(opensc=opensc and not conduct.strict)
        """The outermost layer, which the reader talks to."""

    @property
    def description(self) -> str:
        marks = self.request.marks
        return self.loaded.title + (f" ({', '.join(marks)})" if marks else "")

    @property
    def iccsn(self) -> str:
        return self.loaded.card.objects.attributes.iccsn.hex().upper()

    @cached_property
    def revocations(self) -> "Revocations":
        from vicc.cards.revocation import Revocations  # Most starts can do without it.

        return Revocations.of(self.loaded, self.request.name, self.request.states)

    @cached_property
    def holder(self) -> "Holder":
        from vicc.issuer.identity import holder_of  # Loads the X.509 code.

        with self.at_rest() as objects:
            return holder_of(objects)

    @property
    def profile(self) -> str:
        """The name of the profile that it was issued from, if any."""
        return self.loaded.card.objects.attributes.profile

    @property
    def atrs(self) -> set[bytes]:
        """All that the card may answer a reset with, on its interface."""
        card = self.loaded.card
        if self.request.options.contactless:
            return {card.atr}
        attributes = card.objects.attributes
        return {attributes.atr, attributes.warm_atr or attributes.atr}

    @property
    def is_powered(self) -> bool:
        """Whether it is between `enter` and `leave`."""
        return not self._pulled.is_set()

    @contextmanager
    def at_rest(self) -> Iterator[ObjectSystem]:
        """Its objects, between two commands. A delay does not count as part of a command."""
        with self._working:
            yield self.loaded.card.objects

    def enter(self, reader: int | None) -> None:
        self._pulled.clear()
        self.trace.reader = reader
        self.trace.note("inserted")

    def leave(self) -> None:
        """Ends any delay at once, so that nobody has to wait for a card that is gone."""
        self._pulled.set()
        self.trace.note("removed")

    def _wrap(self, *, opensc: bool) -> TraceLayer:
        """The one place where layers wrap a card, from the inside out."""
        card, pause = self.loaded.card, partial(_pause, self._pulled)
        card.strict = self.conduct.strict
        translator = OpenscLayer(card) if opensc else None
        meaning = translator.meaning if translator else bytes
        layered: Smartcard = _Guarded(translator or card, self._working)
        if self.conduct.real_timing:
            layered = PacingLayer(layered, card, pause)
        layered = FaultLayer(layered, self.faults, pause, meaning)
        return TraceLayer(layered, card, show_secrets=self.conduct.show_secrets, meaning=meaning)


def _pause(pulled: threading.Event, seconds: float) -> None:
    if pulled.wait(seconds):
        raise CardPulled


@dataclass(eq=False)
class _Guarded(Layer):
    """A `Smartcard` that holds a lock while it works."""

    lock: threading.Lock

    def reset(self, *, warm: bool = False) -> None:
        with self.lock:
            self.inner.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        with self.lock:
            return self.inner.transmit(apdu)


def _load(request: CardRequest, instance: int) -> LoadedCard:
    """A card in a state is a copy, since most states cannot be undone in a card file."""
    if not request.states and not request.copy:
        return open_card(request.name, request.options, instance=instance)
    copy = read_card(request.name, request.options, instance=instance)
    for notice in () if request.quiet else copy.notices:
        log.warning("%s: %s", request.label, notice)
    with blaming("states"):
        states.apply(copy.card.objects, request.states, request.options.pki)
    return copy
