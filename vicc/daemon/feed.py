"""The latest entries of a trace, for those who come and fetch them."""

import threading
from collections import deque
from itertools import islice

from vicc.layers.trace import Entry

MAX_ENTRIES = 10_000


class Feed:
    """A `Sink` that never waits for its readers: the oldest entries make room for new ones.

    Entries are numbered from 0, so a reader can tell that it has missed some.
    """

    def __init__(self) -> None:
        self._entries: deque[Entry] = deque(maxlen=MAX_ENTRIES)
        self._next = 0
        self._followed_to: int | None = None
        self._arrived = threading.Condition()

    def __call__(self, entry: Entry) -> None:
        with self._arrived:
            self._entries.append(entry)
            self._next += 1
            self._arrived.notify_all()

    def break_off(self) -> None:
        """Forgets all, and leaves a number out, so that a reader who returns finds a gap."""
        with self._arrived:
            self._entries.clear()
            self._next, self._followed_to = self._next + 1, None

    def since(self, start: int | None, patience: float = 0.0) -> tuple[list[Entry], int]:
        """The entries from number `start` on, or else from now on, and the number of the next."""
        with self._arrived:
            first = self._next if start is None else min(start, self._next)
            self._arrived.wait_for(lambda: self._next > first, patience)
            newest = list(islice(reversed(self._entries), self._next - first))
            if patience:
                self._followed_to = self._next
                self._arrived.notify_all()
            return newest[::-1], self._next

    def wait_until_read(self, patience: float) -> None:
        """Gives a reader that has been following the time to fetch the rest."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._followed_to in (None, self._next), patience)
