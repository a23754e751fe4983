"""A card made ready for a reader: opened, put into its states, and wrapped in its layers."""

import logging
import os
import threading
from dataclasses import dataclass, field, replace
from typing import Self

from cos.smartcard import Smartcard
from vicc.cards import states
from vicc.cards.opening import CardOptions, OpenCard, identity, open_card, read_card
from vicc.common.errors import ViccError
from vicc.common.presence import CardPulled
from vicc.layers.faults import FaultLayer, Faults
from vicc.layers.trace import TraceLayer
from vicc.storage.profile import builtin_path

log = logging.getLogger(__name__)

_CONTACTLESS = "contactless"


@dataclass(frozen=True)
class CardRequest:
    """Which card is wanted, and how."""

    name: str
    options: CardOptions = field(default_factory=CardOptions)
    states: tuple[str, ...] = ()
    copy: bool = False
    """Whether a card file is only read."""

    @classmethod
    def parse(cls, text: str, options: CardOptions, shared_states: tuple[str, ...] = ()) -> Self:
        """Reads a CARD with what holds for it alone, as in `hba,contactless,blocked-pin`.

        The commas in the name of a file that exists are part of that name.
        """
        name, words = text, list(shared_states)
        while "," in name and not os.path.lexists(name):
            name, _, word = name.rpartition(",")
            words.insert(len(shared_states), word)
        try:
            identity(name)
        except ViccError:
            identity(text)  # Its complaint has the whole of what the user wrote.
            raise
        if other := next(filter(builtin_path, words), None):
            raise ViccError(f"{other} is a card, not a state. Name each card on its own.")
        own_states = [word for word in words if word.strip().lower() != _CONTACTLESS]
        if len(own_states) < len(words):
            options = replace(options, contactless=True)
        return cls(name, options, tuple(str(states.State.parse(word)) for word in own_states))


class ServedCard:
    """It keeps its state across insertions until it is closed."""

    def __init__(
        self,
        request: CardRequest,
        *,
        instance: int = 0,
        strict: bool = False,
        real_timing: bool = False,
    ) -> None:
        self.request = request
        self.identity = identity(request.name)
        self.instance = instance
        self.faults = Faults()
        self.lock = threading.Lock()
        """Held while the card works on a command, but not during a delay."""
        self._pulled = threading.Event()
        self.opened = _open(request, instance)
        try:
            self.trace = self._wrap(strict=strict, real_timing=real_timing)
            """The outermost layer, which the reader talks to."""
        except BaseException:
            self.opened.close()
            raise

    @property
    def description(self) -> str:
        marks = [_CONTACTLESS] * self.request.options.contactless + list(self.request.states)
        return self.opened.title + (f" ({', '.join(marks)})" if marks else "")

    @property
    def atrs(self) -> set[bytes]:
        """All that the card may answer a reset with, on its interface."""
        card = self.opened.card
        if self.request.options.contactless:
            return {card.atr}
        attributes = card.objects.attributes
        return {attributes.atr, attributes.warm_atr or attributes.atr}

    def enter(self, reader: int | None) -> None:
        self._pulled.clear()
        self.trace.reader = reader
        self.trace.note("inserted")

    def leave(self) -> None:
        """Ends any delay at once, so that nobody has to wait for a card that is gone."""
        self._pulled.set()
        self.trace.note("removed")

    def _wrap(self, *, strict: bool, real_timing: bool) -> TraceLayer:
        """The one place where layers wrap a card, from the inside out."""
        card = self.opened.card
        card.strict = strict
        layered: Smartcard = card
        if not strict:
            from vicc.layers.opensc import OpenscLayer

            layered = OpenscLayer(card)
        layered = _Guarded(layered, self.lock)
        if real_timing:
            from vicc.layers.timing.pacing import PacingLayer

            layered = PacingLayer(layered, card, self._pause)
        return TraceLayer(FaultLayer(layered, self.faults, self._pause), card)

    def _pause(self, seconds: float) -> None:
        if self._pulled.wait(seconds):
            raise CardPulled


class _Guarded:
    """A `Smartcard` that holds a lock while it works."""

    def __init__(self, card: Smartcard, lock: threading.Lock) -> None:
        self._card = card
        self._lock = lock

    @property
    def atr(self) -> bytes:
        return self._card.atr

    def reset(self, *, warm: bool = False) -> None:
        with self._lock:
            self._card.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        with self._lock:
            return self._card.transmit(apdu)


def _open(request: CardRequest, instance: int) -> OpenCard:
    """A card in a state is a copy, since most states cannot be undone in a card file."""
    if not request.states and not request.copy:
        return open_card(request.name, request.options, instance=instance)
    copy = read_card(request.name, request.options, instance=instance)
    for notice in copy.notices:
        log.warning("%s: %s", request.name, notice)
    states.apply(copy.card.objects, request.states, request.options.pki)
    return copy
