"""The reader on a pseudo-terminal, where libccid's serial driver finds it."""

import logging
import threading
import time
from contextlib import AbstractContextManager

from vicc.common.errors import whereabouts
from vicc.common.presence import CardPulled
from vicc.readers.slot import PATIENCE, Slot
from vicc.readers.t1.ccid import NAK, Deframer, Failure, Icc, Message, Request
from vicc.readers.t1.line import Line
from vicc.readers.t1.pinblocks import PinRequest
from vicc.readers.t1.reader import Job, Reader
from vicc.readers.t1.user import PadUser, RightDigits

log = logging.getLogger(__name__)


class T1Slot(Slot):
    """A slot whose listener thread reads a command, runs it and answers, with no hand-over.

    The slot's own thread only watches. When a command runs long, or the card is pulled during
    one, it speaks for the card and starts a new listener; the old one ends with its command.
    """

    def __init__(self, name: str, *, pinpad: bool = False) -> None:
        super().__init__(name)
        self.has_pinpad = pinpad
        self.user = PadUser()
        """Who is at the PIN pad. It may be replaced at any time."""
        self.right_digits: RightDigits = lambda template: ()
        """What that user knows about the card in the slot."""

        self._line = Line()
        self.device = self._line.device

        self._deframer = Deframer()
        self._alarm = threading.Event()
        self._lock = threading.Lock()  # Guards what follows, and writing to the line.
        self._reader = Reader(self._enter_pins if pinpad else None)
        self._listener: threading.Thread | None = None
        self._listener_job: Job | None = None
        self._due: float | None = None

    def close(self) -> None:
        super().close()
        with self._lock:
            self._line.close()

    def holding_driver(self) -> AbstractContextManager[object]:
        return self._line.held()

    def _wake(self) -> None:
        self._alarm.set()

    def _serve(self) -> None:
        with self._lock:
            self._start_listener()
        while not self.closing.is_set():
            due = min(filter(None, (self._due, self._line.tidy_at)), default=None)
            self._alarm.wait(None if due is None else due - time.monotonic())
            self._alarm.clear()
            with self._lock:
                self._watch()

        with self._lock:
            self._write(self._reader.hold(None))
        self._line.interrupt_read()
        if self._listener:
            self._listener.join(PATIENCE)

    def _watch(self) -> None:
        self._line.tidy()
        self._write(self._reader.hold(self.card))
        job, now = self._reader.job, time.monotonic()
        overdue = self._due is not None and now >= self._due
        if overdue:
            self._write(self._reader.keep_alive())
            self._due = now + job.patience if job else None
        if self._listener_job and (overdue or job is None):
            self._start_listener()

    def _start_listener(self) -> None:
        self._listener_job = None
        self._listener = threading.Thread(target=self._listen, name=self.name, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        while not self.closing.is_set():
            messages = self._deframer.feed(self._line.read())
            # A driver that sends again has stopped waiting for what it sent before.
            if messages and (job := self._take(messages[-1])) and not self._run(job):
                return

    def _take(self, message: Message | None) -> Job | None:
        """Answers the message, unless the card has to run a command first."""
        if message and message.kind == Request.SLOT_STATUS:
            self.polled_card()
        with self._lock:
            outcome = self._handle(message) if message else NAK
            if not isinstance(outcome, Job):
                self._write(outcome)
                return None
            # The watcher sleeps until the time it last saw, so a burst of commands wakes it once.
            earlier, self._due = self._due, time.monotonic() + outcome.patience
            if earlier is None or self._due < earlier:
                self._alarm.set()
            self._listener_job = outcome
            return outcome

    def _handle(self, message: Message) -> bytes | Job:
        self._reader.give_up()
        self._reader.hold(self.card)
        try:
            return self._reader.handle(message)
        except Exception as error:
            where = whereabouts(error)
            log.error("The card in %s failed unexpectedly and stayed mute.\n%s", self.name, where)
            return message.fail(Icc.INACTIVE, Failure.MUTE)

    def _run(self, job: Job) -> bool:
        """Runs the command and answers. Returns whether this thread is still the listener."""
        try:
            response = job.card.transmit(job.apdu)
        except CardPulled:
            response = None
        with self._lock:
            if response is not None:
                self._write(self._reader.finish(job, response))
            elif job is self._reader.job:
                self._write(self._reader.hold(None))
            if self._listener_job is not job:
                return False
            self._listener_job = None
            return True

    def _enter_pins(self, request: PinRequest) -> bytes:
        return self.user.enter(request, self.right_digits)

    def _write(self, octets: bytes) -> None:
        self._line.write(octets)
        if octets and self._line.tidy_at:
            self._alarm.set()
