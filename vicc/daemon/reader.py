"""One of the daemon's readers, and the card in it."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from vicc.errors import ViccError
from vicc.readers.slot import Slot

if TYPE_CHECKING:
    from vicc.daemon.served import ServedCard


class Reader:
    """Any thread may use it."""

    def __init__(
        self, index: int, slot: Slot, prepare: Callable[["Reader", "ServedCard"], None]
    ) -> None:
        self.index = index
        self.slot = slot
        self.latest: ServedCard | None = None
        """The card that is in the reader, or was in it last."""
        self.lock = threading.RLock()
        self._prepare = prepare

    @property
    def name(self) -> str:
        return self.slot.name

    @property
    def card(self) -> "ServedCard | None":
        return self.latest if self.slot.card else None

    def require_empty(self) -> None:
        if card := self.card:
            raise ViccError(
                f"Reader {self.index} already holds {card.opened.title}. Remove that card first."
            )

    def insert(self, card: "ServedCard", *, wait: bool = True) -> None:
        """Returns once PC/SC shows the card, unless told not to `wait`."""
        with self.lock:
            self.require_empty()
            self._prepare(self, card)
            self.latest = card
            self.slot.insert(card.outermost)
            if wait:
                self.slot.wait_until_seen()

    def remove(self, *, wait: bool = True) -> None:
        """Returns once PC/SC shows no card, unless told not to `wait`. The card stays open."""
        with self.lock:
            self.slot.remove()
            if wait:
                self.slot.wait_until_gone()
