"""A slot of the terminal."""

from collections.abc import Callable
from queue import SimpleQueue

from vicc.readers.slot import PATIENCE, Insertion, Slot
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
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._submitted = self._done = 0  # One thread writes each.

    def is_prompt(self) -> bool:
        return self._submitted == self._done and not self.may_stall()

    def submit(self, job: Callable[[], None]) -> None:
        self._submitted += 1
        self._jobs.put(job)

    def is_seen(self) -> bool:
        """Nobody polls: the terminal knows of a change before `insert` or `remove` returns."""
        return self.card is not None

    def wait_until_gone(self, timeout: float = PATIENCE) -> None:
        pass

    def _pull_in_mid_command(self, insertion: Insertion) -> None:
        self._pull(insertion)

    def _serve(self) -> None:
        while job := self._jobs.get():
            job()
            self._done += 1
            self.on_change()

    def _wake(self) -> None:
        if self.closing.is_set():
            self._jobs.put(None)
        self.on_change()
