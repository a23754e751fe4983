"""The child process that holds the readers: a daemon like any other.

One in the test's own process would starve: PyKCS11, for one, keeps the GIL while it waits for the
card.
"""

import logging
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import TypeVar

from vicc.common.children import child_command
from vicc.common.errors import ViccError
from vicc.common.places import Places
from vicc.control import client
from vicc.control.errors import NoDaemon
from vicc.control.hosting import Host
from vicc.control.operations import Operation
from vicc.daemon import Daemon, ReaderKind
from vicc.readers.slot import PATIENCE
from vicc.testing.settings import Settings

__tracebackhide__ = True

log = logging.getLogger(__name__)

R = TypeVar("R")

_READY = "ready"


class ChildDaemon:
    """The test's side, a `Caller`. The child ends with `close`, or else with this process."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._control = Places.within(folder).control
        self._log = (folder / "daemon.log").open("w+b")
        self._logged = 0
        self._process = subprocess.Popen(
            child_command(__name__, str(folder), str(settings.count), settings.kind or ""),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # After Ctrl-C, the tests' clean-up still needs it.
        )
        assert self._process.stdout
        word = self._process.stdout.readline()
        if word.strip() != _READY.encode():
            refusal = (word + self._process.stdout.read()).decode(errors="replace").strip()
            error = ViccError(refusal) if refusal else self._ended()
            self.close()
            raise error

    def __call__(self, operation: Operation[R], /) -> R:
        """What the child has logged meanwhile is logged here."""
        try:
            return client.call(self._control, operation, timeout=None)
        except NoDaemon:
            raise self._ended() from None
        finally:
            if news := self._news():
                log.warning("%s", news)

    def close(self) -> None:
        with self._log, self._process:
            self._process.terminate()  # A fork of this process may still hold the pipe.
            try:
                self._process.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                self._process.kill()

    def _news(self) -> str:
        try:
            with Path(self._log.name).open("rb") as file:
                file.seek(self._logged)
                news, self._logged = file.read(), file.tell()
        except OSError:
            return ""
        return news.decode(errors="replace").strip()

    def _ended(self) -> NoDaemon:
        said = self._news()[-2000:]
        return NoDaemon(
            "The process that holds the card readers has ended; the next test gets a new one."
            + (f" It said:\n{said}" if said else "")
        )


def serve(folder: str, count: str, kind: str) -> None:
    """The child's side. It says that it is ready, or why not, and runs until its input ends."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    places = Places.within(Path(folder))
    reader = ReaderKind(kind) if kind else None
    try:
        with Host() as host:
            host.listen(places.control)
            with Daemon(int(count), reader=reader, changeable=True, places=places) as daemon:
                daemon.become_ready()
                with host.answering(daemon, stoppable=True) as stop:
                    print(_READY, flush=True)
                    threading.Thread(target=_set_at_end_of_input, args=[stop], daemon=True).start()
                    try:
                        stop.wait()
                    finally:
                        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    except ViccError as error:
        print(error)


def _set_at_end_of_input(event: threading.Event) -> None:
    with open(0, "rb", buffering=0) as stream:  # A buffered one would be locked at the exit.
        stream.read()
    event.set()
