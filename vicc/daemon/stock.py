"""The open cards of a daemon, or of a process that uses cards without readers."""

import itertools
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from time import monotonic, sleep
from typing import NamedTuple

from vicc.cards.deck import Deck
from vicc.cards.layered import LayeredCard
from vicc.cards.opening import CardOptions
from vicc.cards.request import CardRequest, Conduct
from vicc.common.errors import ViccError
from vicc.daemon.feed import Feed
from vicc.daemon.reader import Reader
from vicc.layers.trace import Entry, Sink


class Holding(NamedTuple):
    card: LayeredCard
    feed: Feed
    """The card's own trace, from when it was first held."""


class Stock:
    """Any thread may use it."""

    def __init__(self, conduct: Conduct | None = None) -> None:
        self.conduct = conduct or Conduct()
        self.options = CardOptions()
        """Like `conduct`, they hold for each card that is opened with no others."""
        self.deck: Deck | None = None
        self.readers: Sequence[Reader] = ()
        self.on_open: list[Callable[[LayeredCard], None]] = []
        """They get each card as it is opened, before any reader does, and once restored."""
        self._cards: list[LayeredCard] = []
        self._held: dict[str, Holding] = {}
        self._sinks: list[Sink] = []
        self._feeds = Feed(), Feed()  # The second shows secrets.
        self._wanted_until: dict[Feed, float] = {}
        self._listeners: tuple[list[Sink], list[Sink]] = [], []  # Masked, and unmasked.
        self._opening = threading.Lock()
        self._listing = threading.RLock()

    def open(
        self,
        request: CardRequest,
        conduct: Conduct | None = None,
        *,
        replacing: LayeredCard | None = None,
    ) -> LayeredCard:
        """Opens a card until `discard`.

        A throw-away card differs from all that are open, but for the one that it is `replacing`.
        That one is discarded if all goes well. A deck's name always stands for the same card.
        """
        with self._opening:
            wanted = request.series
            alike = [card for card in self._cards if card.series == wanted and not wanted.label]
            taken = {card.instance for card in alike if card is not replacing}
            former = [replacing.instance] if replacing and replacing.series == wanted else []
            instance = next(n for n in itertools.chain(former, itertools.count()) if n not in taken)
            card = LayeredCard(request, conduct or self.conduct, instance=instance)
            with ExitStack() as on_failure:
                on_failure.callback(card.loaded.close)
                for prepare in self.on_open:
                    prepare(card)
                on_failure.pop_all()
            with self._listing:
                self._cards = [*self._cards, card]
                self._connect_sinks()
        if replacing:
            self.discard(replacing)
        return card

    @property
    def cards(self) -> Sequence[LayeredCard]:
        """Those that are open."""
        return self._cards

    def is_open(self, card: LayeredCard) -> bool:
        return card in self._cards

    def discard(self, card: LayeredCard) -> None:
        """Closes a card, after taking it out of its reader. It can still be looked at."""
        if reader := self.reader_of(card):
            reader.remove(wait=False)
        with self._listing:
            if self.is_open(card):
                self._cards = [other for other in self._cards if other is not card]
                card.loaded.close()

    def discard_all(self) -> None:
        for card in self._cards:
            self.discard(card)
        for reader in self.readers:
            reader.latest = None
        self._held = {}

    def reader_of(self, card: LayeredCard) -> Reader | None:
        return next((reader for reader in self.readers if reader.card is card), None)

    def hold(self, card: LayeredCard) -> str:
        """A handle that names the card wherever it is, until `release`."""
        with self._listing:
            if (handle := self.handle_of(card)) is None:
                self._held[handle := os.urandom(8).hex()] = Holding(card, Feed())
                self._connect_sinks()
            return handle

    def handle_of(self, card: LayeredCard) -> str | None:
        with self._listing:
            return next((key for key, held in self._held.items() if held.card is card), None)

    def held(self, handle: str) -> Holding:
        if holding := self._held.get(handle):
            return holding
        raise ViccError("That card has ended with its readers. Take a new one.")

    def release(self, card: LayeredCard) -> None:
        with self._listing:
            self._held = {key: held for key, held in self._held.items() if held.card is not card}

    def add_sinks(self, sinks: Sequence[Sink]) -> None:
        """They get the trace of every card."""
        with self._listing:
            self._sinks += sinks
            self._connect_sinks()

    def report(self, make_entry: Callable[[bool], Entry]) -> None:
        """Adds to the trace. The entry is made, with or without secrets, only if it is wanted."""
        masked, unmasked = self._listeners
        for sinks, show_secrets in ((masked, self.conduct.show_secrets), (unmasked, True)):
            if sinks:
                entry = make_entry(show_secrets)
                for sink in sinks:
                    sink(entry)

    def feed(self, seconds: float, *, show_secrets: bool = False) -> Feed:
        """The trace of every card, which is recorded for at least this long from now."""
        feed = self._feeds[show_secrets]
        with self._listing:
            is_running = feed in self._wanted_until
            self._wanted_until[feed] = max(self._wanted_until.get(feed, 0), monotonic() + seconds)
            if not is_running:
                self._connect_sinks()
                threading.Thread(target=self._end_when_unwanted, args=(feed,), daemon=True).start()
        return feed

    def let_feeds_be_read(self) -> None:
        for feed in self._feeds:
            feed.wait_until_read(0.5)

    def _end_when_unwanted(self, feed: Feed) -> None:
        """So that cards stop decoding their trace for a reader that has gone."""
        while True:
            with self._listing:
                if (left := self._wanted_until[feed] - monotonic()) <= 0:
                    del self._wanted_until[feed]
                    self._connect_sinks()
                    feed.break_off()
                    return
            sleep(min(left, 3600))

    def _connect_sinks(self) -> None:
        masked, unmasked = ([feed] * (feed in self._wanted_until) for feed in self._feeds)
        self._listeners = [*self._sinks, *masked], [*unmasked]
        for card in self._cards:
            own = [held.feed for held in self._held.values() if held.card is card]
            card.trace.sinks = [*self._listeners[0], *own]
            card.trace.unmasked_sinks = self._listeners[1]
