"""The pseudo-terminal between the reader and libccid's serial driver."""

import os
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager

from vicc.common import platform

if platform.IS_LINUX:
    import termios
    import tty

# The driver waits two seconds for a reply to a poll, and pcscd polls far more often than that.
_SUSPICIOUS_SILENCE = 1.9
_QUIET = 0.25  # Long enough for the driver to fetch a reply, and over before the next poll.
_CLEAN_CHECKS = 5


class Line:
    """It gets back in step with the driver after this process has stood still, as on Ctrl-Z.

    The driver ignores sequence numbers. It would take a reply that it has given up on for that to
    its next request, and so on for good. So after a silence, `tidy` takes back what lies unread.
    """

    def __init__(self) -> None:
        # Holding the driver's end open too keeps the line up while pcscd restarts.
        self._own_end, self._driver_end = os.openpty()
        tty.setraw(self._driver_end)
        self.device = os.ttyname(self._driver_end)
        self.tidy_at: float | None = None
        """When `tidy` is due, on the monotonic clock."""
        self._open = True
        self._written_at: float | None = None
        self._checks_left = 0

    def read(self) -> bytes:
        return os.read(self._own_end, 4096)

    def interrupt_read(self) -> None:
        os.write(self._driver_end, b"\0")

    @contextmanager
    def held(self) -> Iterator[None]:
        """Stalls the driver's next write. That survives a signal; its wait for a reply does not."""
        termios.tcflow(self._driver_end, termios.TCOOFF)
        try:
            yield
        finally:
            termios.tcflow(self._driver_end, termios.TCOON)

    def write(self, octets: bytes) -> None:
        if not octets:
            return
        while octets and self._open:
            octets = octets[os.write(self._own_end, octets) :]
        now = time.monotonic()
        if self._written_at and now - self._written_at > _SUSPICIOUS_SILENCE:
            self._checks_left = _CLEAN_CHECKS
        self._written_at = now
        if self._checks_left:
            self.tidy_at = now + _QUIET

    def tidy(self) -> None:
        """One check is not enough, since the driver has a buffer of its own."""
        if self.tidy_at is None or time.monotonic() < self.tidy_at or not self._open:
            return
        self.tidy_at = None
        self._checks_left -= 1
        unread = select.poll()
        unread.register(self._driver_end, select.POLLIN)
        if unread.poll(0):
            termios.tcflush(self._driver_end, termios.TCIFLUSH)
            self._checks_left = _CLEAN_CHECKS

    def close(self) -> None:
        if self._open:
            self._open = False
            os.close(self._own_end)
            os.close(self._driver_end)
