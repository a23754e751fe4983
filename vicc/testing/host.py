"""The child process that holds the readers, and the calls to it.

A daemon in the test's own process would starve: PyKCS11, for one, keeps the GIL while it waits
for the card. Each call is one pickle either way, on a connection of its own, so an interrupted
call does not confuse the next. The socket lies in a folder that only its owner can enter.
"""

import logging
import os
import pickle
import queue
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import QueueHandler
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import vicc
from vicc.common.errors import ViccError
from vicc.readers.slot import PATIENCE
from vicc.testing.bench import Bench

__tracebackhide__ = True

P = ParamSpec("P")
T = TypeVar("T")

# It runs this very package, and nothing from the working folder of the tests.
_MAIN = """
import sys
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])
from vicc.testing.host import serve
serve(sys.argv[2], int(sys.argv[3]))
"""


class Host:
    """The test's side. The child ends with `close`, or else with this process."""

    def __init__(self, folder: Path) -> None:
        self._address = folder / "host"
        self._output = folder / "host.log"
        self._address.unlink(missing_ok=True)
        packages = str(Path(vicc.__file__).parents[1])
        with socket.socket(socket.AF_UNIX) as listener, self._output.open("wb") as output:
            listener.bind(os.fspath(self._address))
            listener.listen()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _MAIN, packages, folder, str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # After Ctrl-C, the tests' clean-up still needs it.
            )

    def call(
        self, method: Callable[Concatenate[Bench, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Has the child run a method of its `Bench`. What it has logged is logged here."""
        message = pickle.dumps((method, args, kwargs))
        result: T
        try:
            with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as stream:
                connection.settimeout(None)  # Whatever default the tests have set.
                connection.connect(os.fspath(self._address))
                connection.sendall(message, socket.MSG_NOSIGNAL)
                result, error, records = pickle.load(stream)
        except (OSError, EOFError, pickle.UnpicklingError):
            output = self._output.read_text(errors="replace")[-2000:].strip()
            raise HostEnded(
                "The process that holds the card readers has ended; the next test gets a new one."
                + (f" It said:\n{output}" if output else "")
            ) from None
        for record in records:
            logging.getLogger(record.name).handle(record)
        if error:
            raise error
        return result

    def close(self) -> None:
        with self._process:
            self._process.terminate()  # A fork of this process may still hold the pipe.
            try:
                self._process.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                self._process.kill()


class HostEnded(ViccError):
    pass


def serve(folder: str, descriptor: int) -> None:
    """The child's side. It runs until its standard input ends."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    log: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logging.getLogger().addHandler(QueueHandler(log))
    bench, listener = Bench(Path(folder)), socket.socket(fileno=descriptor)
    listener.setblocking(True)

    def accept() -> None:
        while True:
            connection, _ = listener.accept()
            threading.Thread(target=_answer, args=(bench, connection, log), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        sys.stdin.buffer.read()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        bench.close()


def _answer(
    bench: Bench, connection: socket.socket, log: "queue.SimpleQueue[logging.LogRecord]"
) -> None:
    with connection, connection.makefile("rb") as stream, suppress(OSError):
        result, error, records = None, None, []
        try:
            method, args, kwargs = pickle.load(stream)
            result = method(bench, *args, **kwargs)
        except ViccError as refusal:
            error = refusal
        except Exception:
            error = ViccError(f"The card readers could not do that:\n{traceback.format_exc()}")
        with suppress(queue.Empty):
            while True:
                records.append(log.get_nowait())
        connection.sendall(pickle.dumps((result, error, records)), socket.MSG_NOSIGNAL)
