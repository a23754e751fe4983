"""Has a pcscd of our own look at a reader now, and not at its next poll.

pcscd has a thread for each reader, which sleeps between polls. A handled signal ends that sleep.
Where /proc does not tell who is asleep, nothing is signalled and no request is ever done.
"""

import ctypes
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache

from vicc.common.presence import POLL_INTERVAL

Pinned = Callable[[], AbstractContextManager[int | None]]
"""Yields our pcscd's process ID, if it runs. No other process can get that ID meanwhile."""

Hold = Callable[[], AbstractContextManager[object]]
"""Keeps the driver from beginning an exchange, as a signal in the middle of one would fail it."""

# The main thread and the one for signals come first, then the readers' in their order.
_FIRST_READER = 2
# glibc handles this signal in every threaded program, by doing nothing if another process sent it.
_SIGSETXID = 33
_STATUS = re.compile(rb"^SigCgt:\s*(\w+).*^voluntary_ctxt_switches:\s*(\d+)", re.M | re.S)


class Poller:
    """pcscd's thread for one reader. Any thread may use it, and no method waits."""

    def __init__(self, pinned: Pinned, index: int, hold: Hold) -> None:
        self.works = False
        """Whether the thread has ever been woken, so that requests do get done."""
        self._pinned = pinned
        self._position = _FIRST_READER + index
        self._hold = hold
        self._lock = threading.Lock()
        self._steps: Iterator[bool] = iter(())

    def request(self) -> None:
        """Asks for a poll that begins after this call."""
        with self._lock:
            self._steps = self._poll()
            next(self._steps)

    def is_done(self) -> bool:
        """Whether that poll is over. Each call takes the request as far as it can."""
        with self._lock:
            return next(self._steps, True)

    def is_queued(self) -> bool:
        """Whether a poll is waiting for a client's command to end."""
        with self._pinned() as pid:
            thread = _Thread.at(pid, self._position)
        return thread is not None and thread.is_locked_out()

    def _poll(self) -> Iterator[bool]:
        while not (thread := _wake(self._pinned, self._position, self._hold)):
            yield False
        self.works = True
        yield False
        while not thread.has_had_its_turn():
            yield False
        # A client's call that passed its checks before the poll must not meet the next card.
        # One that takes long is waiting for another reader.
        others, deadline = thread.later_ones(), time.monotonic() + POLL_INTERVAL
        while others := [other for other in others if other.is_under_way()]:
            if time.monotonic() > deadline:
                return
            yield False


def cut_pause_short(pinned: Pinned, hold: Hold) -> None:
    """Wakes the main thread, which pauses here and there as it sets the readers up."""
    _wake(pinned, 0, hold)


class _Thread:
    def __init__(self, pid: int, tid: int) -> None:
        self._pid, self._tid = pid, tid
        self._sleeps = 0

    @staticmethod
    def at(pid: int | None, position: int) -> "_Thread | None":
        tids = _tids(pid)[position:] if pid else []
        return _Thread(pid, tids[0]) if pid and tids else None

    def later_ones(self) -> "list[_Thread]":
        tids = _tids(self._pid)
        later = tids[tids.index(self._tid) + 1 :] if self._tid in tids else []
        return [_Thread(self._pid, tid) for tid in later]

    def is_asleep(self) -> bool:
        return b"nanosleep" in self._read("wchan")

    def is_locked_out(self) -> bool:
        return b"futex" in self._read("wchan")

    def is_under_way(self) -> bool:
        place = self._read("wchan")
        return place == b"0" or b"futex" in place

    def wake(self) -> bool:
        caught, self._sleeps = self._status()
        # SIGUSR1 also makes pcscd look for new readers. Until it is caught, it would be fatal.
        usable = [number for number in (_SIGSETXID, signal.SIGUSR1) if caught >> (number - 1) & 1]
        send = _tgkill()
        return bool(usable and send and send(self._pid, self._tid, usable[0]) == 0)

    def has_had_its_turn(self) -> bool:
        """Whether it sleeps again since it was woken, or has ended."""
        caught, sleeps = self._status()
        return not caught or (sleeps > self._sleeps and self.is_asleep())

    def _status(self) -> tuple[int, int]:
        """The mask of the signals that it catches, and how often it has waited for something."""
        found = _STATUS.search(self._read("status"))
        return (int(found[1], 16), int(found[2])) if found else (0, 0)

    def _read(self, name: str) -> bytes:
        path = f"/proc/{self._pid}/task/{self._tid}/{name}"
        with suppress(OSError), open(path, "rb", buffering=0) as file:  # noqa: PTH123
            return file.read(8192)
        return b""


def _wake(pinned: Pinned, position: int, hold: Hold) -> _Thread | None:
    with pinned() as pid:
        if (thread := _Thread.at(pid, position)) and thread.is_asleep():
            with hold():
                if thread.is_asleep() and thread.wake():
                    return thread
    return None


def _tids(pid: int) -> list[int]:
    """In the order of their creation."""
    with suppress(OSError):
        return list(map(int, os.listdir(f"/proc/{pid}/task")))  # noqa: PTH208
    return []


@cache
def _tgkill() -> Callable[[int, int, int], int] | None:
    return getattr(ctypes.CDLL(None), "tgkill", None)
