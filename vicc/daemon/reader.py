"""One of the daemon's readers, and the card in it."""

import threading
from collections.abc import Callable

from vicc.cards.layered import LayeredCard
from vicc.common.errors import ViccError
from vicc.readers.sicct.slot import TerminalSlot
from vicc.readers.slot import Slot
from vicc.readers.t1 import PadUser, T1Slot
from vicc.readers.t1.holder import right_digits


class Reader:
    """Any thread may use it."""

    def __init__(
        self, index: int, slot: Slot, prepare: Callable[["Reader", LayeredCard], None]
    ) -> None:
        self.index = index
        self.slot = slot
        self.latest: LayeredCard | None = None
        """The card that is in the reader, or was in it last."""
        self.lock = threading.RLock()
        self._prepare = prepare

    @property
    def name(self) -> str:
        return self.slot.name

    @property
    def card(self) -> LayeredCard | None:
        return self.latest if self.slot.card else None

    @property
    def pad_user(self) -> str | None:
        """The word for what is done at the PIN pad, with digits masked; `None` without a pad."""
        return str(pad.user) if (pad := self._pad) else None

    @pad_user.setter
    def pad_user(self, word: str) -> None:
        pad, user = self.require_pad(), PadUser.parse(word)
        if user.waits and not isinstance(pad, TerminalSlot):
            raise ViccError("This PIN pad has no keys to wait for. Use --reader sicct.")
        pad.user = user

    @property
    def is_internal(self) -> bool:
        """Whether it is for a terminal's own card, and so is meant only when it is named."""
        return isinstance(self.slot, TerminalSlot) and self.slot.holds_module

    @property
    def _pad(self) -> T1Slot | TerminalSlot | None:
        slot = self.slot
        return slot if isinstance(slot, T1Slot | TerminalSlot) and slot.has_pinpad else None

    def require_pad(self) -> T1Slot | TerminalSlot:
        if pad := self._pad:
            return pad
        raise ViccError("The readers have no PIN pad. Start the daemon with --reader pinpad.")

    def require_empty(self) -> None:
        if card := self.card:
            raise ViccError(
                f"Reader {self.index} already holds {card.loaded.title}. Remove that card first."
            )

    def insert(self, card: LayeredCard, *, wait: bool = True) -> None:
        """Returns once PC/SC shows the card, unless told not to `wait`."""
        with self.lock, card.moving:
            self.require_empty()
            self._prepare(self, card)
            if pad := self._pad:
                pad.right_digits = right_digits(card.loaded.card)
            if isinstance(self.slot, TerminalSlot):
                self.slot.may_stall = lambda: card.conduct.real_timing or bool(card.faults.waiting)
            self.latest = card
            card.enter(self.index)
            self.slot.insert(card.trace, card.leave)
            if wait:
                self.slot.wait_until_seen()

    def move_to(self, slot: Slot) -> None:
        """Carries on, with its card, in a slot that has taken the place of its own."""
        if slot is not self.slot:
            self.slot = slot
            if self.latest:
                self.insert(self.latest, wait=False)

    def remove(self, *, wait: bool = True) -> None:
        """Returns once PC/SC shows no card, unless told not to `wait`. The card stays open."""
        with self.lock:
            self.slot.remove()
            if wait:
                self.slot.wait_until_gone()
