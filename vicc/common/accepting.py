"""The thread that waits at a listening socket."""

import socket
import threading
from collections.abc import Callable
from typing import Any

from vicc.common import platform


class AcceptLoop(threading.Thread):
    """It owns the `listener`, and once started gives `take` each connection and its source."""

    def __init__(
        self, name: str, listener: socket.socket, take: Callable[[socket.socket, Any], None]
    ) -> None:
        super().__init__(name=name, daemon=True)
        self._listener, self._take = listener, take
        self._closing = threading.Event()

    def run(self) -> None:
        while not self._closing.is_set():
            try:
                accepted = self._listener.accept()
            except OSError:  # A client has left already, or there are too many open files.
                self._closing.wait(0.02)
            else:
                self._take(*accepted)

    def close(self) -> None:
        self._closing.set()
        with self._listener:
            platform.stop_listening(self._listener)
            if self.is_alive():
                self.join()
