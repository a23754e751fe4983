"""A slot of the terminal."""

import threading
from collections import deque
from collections.abc import Callable

from vicc.readers.slot import Insertion, Slot
from vicc.readers.t1.user import PadUser, RightDigits


class TerminalSlot(Slot):
    """The connection's thread uses a quick card itself. This one's thread serves a slow card."""

    has_pinpad = True

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.holds_module = False
        """Whether it is the slot of the terminal's own gSMC-KT."""
        self.user = PadUser()
        self.right_digits: RightDigits = lambda _template: ()
        self.may_stall: Callable[[], bool] = bool
        """Whether the card's next command may be delayed."""
        self.on_change: Callable[[], None] = lambda: None
        self._jobs: deque[Callable[[], None]] = deque()  # The first stays while it runs.
        self._waiting = threading.Semaphore(0)

    def is_prompt(self) -> bool:
        return not self._jobs and not self.may_stall()

    def submit(self, job: Callable[[], None]) -> None:
        self._jobs.append(job)
        self._waiting.release()

    def is_seen(self) -> bool:
        """Nobody polls: the terminal knows of a change before `insert` or `remove` returns."""
        return self.card is not None

    def wait_until_gone(self) -> None:
        pass

    def _pull_in_mid_command(self, insertion: Insertion) -> None:
        self._pull(insertion)

    def _serve(self) -> None:
        while self._waiting.acquire() and self._jobs:
            self._jobs[0]()
            self._jobs.popleft()
            self.on_change()

    def _wake(self) -> None:
        if self.closing.is_set():
            self._waiting.release()
        self.on_change()
