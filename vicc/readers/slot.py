"""What every kind of reader has in common: a slot that cards are put into and pulled from."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from cos.smartcard import Smartcard
from cos.status import Status
from vicc.common.errors import ViccError, whereabouts
from vicc.common.presence import POLL_INTERVAL, CardPulled
from vicc.readers.poller import Poller

log = logging.getLogger(__name__)

PATIENCE = 10.0
"""Seconds that pcscd is given to notice an insertion or a removal."""

# Well below the two seconds for which libccid waits for an answer.
_LONGEST_HELD_POLL = 1.0
# From the driver's first sight of a card until pcscd has powered it and told its clients.
_SETTLING_TIME = 0.05
_LONGEST_WOKEN_POLL = 2.0
_UNTIL_THE_NEXT_POLL = POLL_INTERVAL + 0.1


class Insertion:
    """One stay of a card in a slot. Once it is over, every use raises `CardPulled`."""

    def __init__(self, card: Smartcard, on_pulled: Callable[["Insertion"], None]) -> None:
        self._card = card
        self._on_pulled = on_pulled
        self._in_use = threading.Lock()
        self.over = False
        self.noticed_at: float | None = None
        """When the driver first asked for the ATR."""

    @property
    def atr(self) -> bytes:
        with self._in_use:
            self._require_present()
            self.noticed_at = self.noticed_at or time.monotonic()
            return self._card.atr

    def reset(self, *, warm: bool = False) -> None:
        with self._in_use:
            self._require_present()
            self._card.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        with self._in_use:
            self._require_present()
            try:
                response = self._card.transmit(apdu)
            except CardPulled:
                self._on_pulled(self)
                raise
            except Exception as error:
                log.error("A command failed unexpectedly and got 6F00.\n%s", whereabouts(error))
                response = bytes(Status.NO_PRECISE_DIAGNOSIS)
            self._require_present()
            return response

    def reserved(self) -> AbstractContextManager[object]:
        """While it lasts, other threads wait as they would for one long command."""
        return self._in_use

    def wait_until_idle(self) -> None:
        """Returns when no command is running."""
        with self._in_use:
            pass

    def _require_present(self) -> None:
        if self.over:
            raise CardPulled


class Slot(ABC):
    """One PC/SC reader, served by a thread of its own with blocking I/O.

    A kind of reader implements `_serve` and `_wake`. One thread at a time may insert and remove.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        """The name under which PC/SC lists the reader."""
        self.shows_card: Callable[[], bool | None] = lambda: None
        """Asks pcscd whether it shows a card here. `None` means that it cannot be asked."""
        self.poller: Poller | None = None
        """pcscd's thread for this reader, if that pcscd is our own."""
        self.waiting_for: str | None = None
        """Why the card is not being served, if the reader knows."""
        self.card: Insertion | None = None
        """What is in the slot: a new object for each insertion."""
        self.closing = threading.Event()
        self._no_card_due = threading.Event()
        self._no_card_due.set()
        self._latest: Insertion | None = None
        self._pulling = threading.Lock()
        self._on_removal: Callable[[], None] | None = None
        self._unconfirmed_removal: float | None = None
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    @abstractmethod
    def _serve(self) -> None:
        """Answers the driver until `closing` is set. It must outlive a restart of pcscd."""

    @abstractmethod
    def _wake(self) -> None:
        """Called, from any thread, after `card` has changed or `closing` was set."""

    def holding_driver(self) -> AbstractContextManager[object]:
        """While it lasts, a signal to a sleeping thread of pcscd cannot fail an exchange."""
        return nullcontext()

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Ends the thread. A reader that holds descriptors extends this to close them."""
        self.closing.set()
        self._no_card_due.set()
        self.remove()
        self._wake()
        if self._thread.is_alive():
            self._thread.join(PATIENCE)

    def expect_card(self) -> None:
        """Announces an insertion, so that `polled_card` does not miss it by a moment."""
        self._no_card_due.clear()

    def polled_card(self) -> Insertion | None:
        """`card`, for a presence poll. The first poll waits briefly for a card that is due."""
        if not self._no_card_due.is_set():
            self._no_card_due.wait(_LONGEST_HELD_POLL)
            self._no_card_due.set()
        return self.card

    def insert(self, card: Smartcard, on_removal: Callable[[], None] | None = None) -> None:
        """Puts a card in, freshly reset, once pcscd has seen the previous one go.

        `on_removal` is called as the card leaves, while a command may still be running.
        """
        if self.card is not None:
            raise ViccError(f"{self.name} already holds a card. Remove that one first.")
        self.wait_until_gone()
        card.reset()
        self._on_removal = on_removal
        self.card = self._latest = Insertion(card, self._pull_in_mid_command)
        self._no_card_due.set()
        self._wake()
        self._request_poll()

    def remove(self) -> None:
        """Pulls the card, if there is one. On return the slot has stopped using it."""
        if insertion := self._latest:
            self._pull(insertion)
            insertion.wait_until_idle()

    def is_seen(self) -> bool:
        """Whether PC/SC clients can use the card now."""
        card = self.card
        if card is None:
            return False
        polled, noticed_at = self._has_polled(), card.noticed_at
        shown = False if noticed_at is None else self.shows_card()
        has_settled = time.monotonic() - (noticed_at or 0) > _SETTLING_TIME
        if shown is None:
            return has_settled
        if polled and not shown:
            self._request_poll()
        # A client that resets the reader gets the card shown before the poll has met it.
        return shown and (polled or has_settled or not self.poller)

    def wait_until_seen(self, timeout: float = PATIENCE) -> None:
        """Also returns if the card is pulled meanwhile, as a fault may do to a quick client."""
        card = self._latest
        if not _wait_for(lambda: bool(card and card.over) or self.is_seen(), timeout):
            cause = self.waiting_for or "Run `hba-vicc doctor` to find out why."
            raise ViccError(f"pcscd does not show the card in {self.name}. {cause}")

    def wait_until_gone(self) -> None:
        """Returns when pcscd has seen the latest removal, so that it cannot miss a swap."""
        with self._pulling:
            removed = self._unconfirmed_removal
        if removed is None:
            return

        def is_gone() -> bool:
            polled, shown = self._has_polled(), self.shows_card()
            waited = time.monotonic() - removed
            # A client's reset that ends just after the poll leaves a card in pcscd's table.
            if shown is None or (shown and polled):
                return waited > 2 * POLL_INTERVAL
            # A card that was only just noticed may not have reached that table yet.
            is_worth_the_wait = self.poller is not None and self.poller.works
            margin = _LONGEST_WOKEN_POLL if is_worth_the_wait else _SETTLING_TIME
            return not shown and (polled or waited > margin)

        if not _wait_for(is_gone, PATIENCE):
            raise ViccError(
                f"pcscd still shows a card in {self.name}. Has another program put one there?"
            )
        self._unconfirmed_removal = None

    def _request_poll(self) -> None:
        if self.poller:
            self.poller.request()

    def _has_polled(self) -> bool:
        return self.poller is not None and self.poller.is_done()

    def _pull_in_mid_command(self, insertion: Insertion) -> None:
        """Stays silent until a poll is queued, which reports the removal as the command fails.

        A client that asks why then hears of a removal, not of a bad line.
        """

        def may_leave() -> bool:
            self._has_polled()
            return insertion.over or (self.poller is not None and self.poller.is_queued())

        if insertion.noticed_at is not None and not insertion.over:
            self._request_poll()
            _wait_for(may_leave, _UNTIL_THE_NEXT_POLL)
        self._pull(insertion)

    def _pull(self, insertion: Insertion) -> None:
        with self._pulling:  # A fault pulls from the reader's thread.
            if insertion.over:
                return
            insertion.over = True
            if insertion.noticed_at is not None or self.poller:
                self._unconfirmed_removal = time.monotonic()
            if self._on_removal:
                self._on_removal()
            self.card = None
            self._request_poll()
        self._wake()


def _wait_for(condition: Callable[[], bool], timeout: float) -> bool:
    start = time.monotonic()
    while not condition():
        waited = time.monotonic() - start
        if waited > timeout:
            return False
        time.sleep(min(0.0003 + waited / 50, 0.05))
    return True
