"""The readers and their cards, in the host process."""

import os
import secrets
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from vicc.cards.opening import CardOptions
from vicc.cards.served import CardRequest, ServedCard
from vicc.common.errors import ViccError
from vicc.daemon import Daemon, ReaderKind
from vicc.daemon.control import CONTROL_VARIABLE
from vicc.layers.trace import Entry
from vicc.readers.probe import SOCKET_VARIABLE
from vicc.readers.t1.user import RIGHT
from vicc.testing.held import HeldCard
from vicc.testing.settings import Settings
from vicc.testing.values import REPORTED_ENTRIES

T = TypeVar("T")

OPENSC_VARIABLE = "OPENSC_CONF"


def environment_of(folder: Path) -> dict[str, str]:
    """It stays the same from one daemon to the next, as clients read it only once."""
    return {
        SOCKET_VARIABLE: str(folder / "pcscd.comm"),
        CONTROL_VARIABLE: str(folder / "control"),
        OPENSC_VARIABLE: str(folder / "opensc.conf"),
    }


class Ticket(NamedTuple):
    """Stands for a card in the test's process."""

    key: str
    title: str
    iccsn: str


class Bench:
    """Keeps one daemon for as long as tests ask for the same readers."""

    def __init__(self, folder: Path) -> None:
        self._paths = {name: Path(value) for name, value in environment_of(folder).items()}
        self._running: Daemon | None = None
        self._shape: object = None
        self._cards: dict[str, HeldCard] = {}
        self._recent: deque[Entry] = deque(maxlen=REPORTED_ENTRIES)
        self._lock = threading.RLock()

    @property
    def _daemon(self) -> Daemon:
        if self._running is None:
            raise ViccError("The card readers have stopped. Ask for new ones.")
        return self._running

    def provide(self, settings: Settings) -> None:
        """Returns when PC/SC lists such readers."""
        with self._lock:
            if self._shape == (settings.count, settings.kind):
                with suppress(ViccError):
                    self._daemon.backend.check()
                    return
            self.close()
            self._running = daemon = Daemon(
                settings.count,
                reader=ReaderKind(settings.kind) if settings.kind else None,
                pcscd_socket=self._paths[SOCKET_VARIABLE],
                control_socket=self._paths[CONTROL_VARIABLE],
            )
            daemon.trace_sinks.append(self._recent.append)
            daemon.become_ready()
            self._paths[OPENSC_VARIABLE].unlink(missing_ok=True)
            self._paths[OPENSC_VARIABLE].symlink_to(daemon.environment[OPENSC_VARIABLE])
            self._shape = settings.count, settings.kind

    def begin(self, settings: Settings) -> list[str]:
        """Returns the readers' names when PC/SC shows them empty."""
        with self._lock:
            self.clear()
            self.provide(settings)
            daemon = self._daemon
            daemon.strict, daemon.show_secrets = settings.strict, settings.show_secrets
            daemon.real_timing = settings.timing == "real"
            daemon.card_options = CardOptions(pki=Path(settings.pki) if settings.pki else None)
            for reader in daemon.readers:
                reader.remove()
                if reader.pad_user:
                    reader.pad_user = RIGHT
            self._recent.clear()
            return [reader.name for reader in daemon.readers[: settings.count]]

    def clear(self) -> None:
        """Does not wait for pcscd, which so notices while the test's process does other work."""
        with self._lock:
            if daemon := self._running:
                for reader in daemon.readers:
                    if reader.latest:  # `hba-vicc insert` may have put it there.
                        self._ticket(reader.latest)
                for key in list(self._cards):
                    self.discard(key, wait=False)

    def close(self) -> None:
        with self._lock:
            daemon, self._running, self._shape = self._running, None, None
            self._cards.clear()
            if daemon:
                daemon.close()

    def open(self, request: CardRequest, folder: str, cache: Mapping[str, str | None]) -> Ticket:
        """As the test's process would, in its working folder and with its cache."""
        with self._lock:
            os.chdir(folder)
            for name, value in cache.items():
                os.environ.pop(name, None)
                if value is not None:
                    os.environ[name] = value
            return self._ticket(self._daemon.open(request))

    def discard(self, key: str, *, wait: bool) -> None:
        with self._lock:
            if held := self._cards.pop(key, None):
                readers = [
                    reader for reader in self._daemon.readers if reader.latest is held.served
                ]
                self._daemon.discard(held.served)
                for reader in readers:
                    reader.latest = None
                    reader.remove(wait=wait)

    def require_empty(self, index: int) -> None:
        self._daemon.readers[index].require_empty()

    def insert(self, index: int, key: str) -> None:
        self._held(key).insert(self._daemon.readers[index])

    def remove(self, index: int) -> None:
        self._daemon.readers[index].remove()

    def card_in(self, index: int) -> Ticket | None:
        card = self._daemon.readers[index].card
        return self._ticket(card) if card else None

    def on_card(
        self, key: str, method: Callable[..., T], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> T:
        return method(self._held(key), *args, **kwargs)

    def recent(self) -> list[Entry]:
        return list(self._recent.copy())

    def _held(self, key: str) -> HeldCard:
        if held := self._cards.get(key):
            return held
        raise ViccError("That card has ended with its readers. Take a new one.")

    def _ticket(self, served: ServedCard) -> Ticket:
        with self._lock:
            key = next((key for key, held in self._cards.items() if held.served is served), None)
            if key is None:
                key = secrets.token_hex(8)
                self._cards[key] = HeldCard(served, self._daemon.readers)
            return Ticket(key, *self._cards[key].names())
