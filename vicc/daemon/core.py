"""The daemon as an object that any program can hold."""

import logging
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, Self

from vicc.cards.layered import LayeredCard
from vicc.cards.opening import builtin_atrs
from vicc.cards.request import Conduct
from vicc.common.addresses import Address
from vicc.common.errors import ViccError
from vicc.common.places import OPENSC_VARIABLE, TRUST_VARIABLE, Places
from vicc.daemon.backends import AttachedBackend, Backend, PrivateBackend, ReaderKind
from vicc.daemon.reader import Reader
from vicc.daemon.scratch import scratch_folder
from vicc.daemon.stock import Stock
from vicc.layers.opensc import configuration
from vicc.readers.config import MAX_SLOTS
from vicc.readers.sicct.settings import TerminalSettings

if TYPE_CHECKING:
    from vicc.daemon.terminal import TerminalBackend
    from vicc.daemon.trust_service import Trust

log = logging.getLogger(__name__)


class Service(Protocol):
    """What runs beside a daemon's readers, and ends before them."""

    @property
    def environment(self) -> dict[str, str]:
        """What leads a client to it."""

    def close(self) -> None: ...


class Daemon(Stock):
    """At least `slots` readers, empty at first, from its creation until it is closed.

    They are those of the vpcd at `attach`, or else those of a private pcscd, which starts in the
    background. The first `cards_due` are about to be filled, so pcscd's first poll waits for them.
    A `changeable` daemon is to `reshape` its readers. Without `places`, its paths are random.
    With `ReaderKind.SICCT` they are the slots of a `terminal`, and one more holds its gSMC-KT.

        with Daemon(2) as daemon:
            daemon.readers[0].insert(daemon.open(CardRequest("hba")))
            daemon.become_ready()
            subprocess.run(["pkcs11-tool", "-L"], env=os.environ | daemon.environment)
    """

    def __init__(
        self,
        slots: int = 1,
        *,
        reader: ReaderKind | None = None,
        attach: Address | None = None,
        strict: bool = False,
        real_timing: bool = False,
        show_secrets: bool = False,
        cards_due: int = 0,
        changeable: bool = False,
        places: Places | None = None,
        terminal: TerminalSettings | None = None,
        backend: Backend | None = None,
    ) -> None:
        _check_count(slots)
        super().__init__(Conduct(strict=strict, real_timing=real_timing, show_secrets=show_secrets))
        self.choosing = threading.Lock()
        """Held from the choice of an empty reader until it is filled."""
        self.stop_wanted: threading.Event | None = None
        """Set by the operation `stop`. `None` if the daemon's holder does not heed that."""
        self.services: list[Service] = []
        self.trust: Trust | None = None
        """One of the `services`, once it has been started."""
        self.terminal: TerminalBackend | None = None
        """The `backend`, if that is a terminal."""
        self._private: PrivateBackend | None = None
        self._changeable = changeable
        self._configuring = threading.Lock()
        self._known_atrs: set[bytes] = set()

        with ExitStack() as stack:
            self.places = places or Places.within(stack.enter_context(scratch_folder()))
            stack.callback(self.discard_all)
            self.backend: Backend
            if backend:
                self.backend = backend
            elif attach:
                self.backend = AttachedBackend(attach, slots)
                stack.callback(self.backend.close)
            elif reader is ReaderKind.SICCT:
                self._use_terminal(slots, terminal or TerminalSettings())
            else:
                folder = stack.enter_context(scratch_folder()) if places else self.places.folder
                self._use_pcscd(reader, slots, folder, stack)
            stack.callback(self._close_terminal)
            self.backend.start(cards_due)
            self._follow_slots()
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    @property
    def environment(self) -> dict[str, str]:
        """The variables that lead clients to the readers, and `hba-vicc` to the control socket."""
        variables = self.backend.environment | self.places.environment
        for service in self.services:
            variables |= service.environment
        if self.conduct.strict or not self.readers:
            del variables[OPENSC_VARIABLE]
        return variables

    def add_service(self, service: Service) -> None:
        self.services.append(service)
        self._resources.callback(service.close)

    def become_ready(self) -> None:
        """Returns when clients can list the readers."""
        self._configure_opensc(set())
        self.backend.wait_for_readers()
        self._follow_slots()

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        """Closes every card, and returns when clients list just such readers.

        A terminal is a new one, which waits for `become_ready`. A pcscd stays for later.
        """
        _check_count(count)
        if (self.terminal or kind is ReaderKind.SICCT) and not self._changeable:
            raise ViccError("This daemon cannot change to or from a terminal. Start another.")
        self.discard_all()
        self._close_terminal()
        try:
            if kind is ReaderKind.SICCT:
                self._use_terminal(count, TerminalSettings())
                self.backend.start(0)
            elif self._private:
                self.backend = self._private
                self.backend.reshape(kind, count)
            elif self.backend.kind is ReaderKind.SICCT:
                folder = self._resources.enter_context(scratch_folder())
                self._use_pcscd(kind, count, folder, self._resources)
                self.backend.start(0)
                self.backend.wait_for_readers()
            else:
                self.backend.reshape(kind, count)
        finally:
            self._follow_slots()

    def _use_pcscd(
        self, kind: ReaderKind | None, count: int, folder: Path, owner: ExitStack
    ) -> None:
        self._private = PrivateBackend(kind, count, folder, self.places.pcscd, self._changeable)
        self.backend = self._private
        owner.callback(self._private.close)

    def _use_terminal(self, count: int, settings: TerminalSettings) -> None:
        from vicc.daemon.terminal import TerminalBackend  # Other starts do without TLS and X.509.

        self.backend = self.terminal = TerminalBackend(self, count, settings)

    def _close_terminal(self) -> None:
        terminal, self.terminal = self.terminal, None
        if terminal:
            terminal.close()

    def _follow_slots(self) -> None:
        slots = self.backend.slots
        for reader, slot in zip(self.readers, slots, strict=False):
            reader.move_to(slot)
        added = [Reader(n, slots[n], self._prepare) for n in range(len(self.readers), len(slots))]
        self.readers = [*self.readers, *added][: len(slots)]

    def _prepare(self, reader: Reader, card: LayeredCard) -> None:
        if not self.is_open(card):
            raise ViccError(f"{card.loaded.title} has been closed. Open it anew.")
        if other := self.reader_of(card):
            raise ViccError(f"That card is in reader {other.index}. Remove it there first.")
        for other in self.readers:
            if other.latest is card:
                other.latest = None
        if card.request.states and card.revocations.own and TRUST_VARIABLE not in self.environment:
            log.warning("%s: without --trust, no responder tells its status", card.request.label)
        self._configure_opensc(card.atrs)

    def _configure_opensc(self, atrs: set[bytes]) -> None:
        """OpenSC reads its file once, so all built-in cards are listed before they come."""
        with self._configuring:
            if not self.conduct.strict and not (self._known_atrs and atrs <= self._known_atrs):
                self._known_atrs |= atrs | builtin_atrs()
                _publish(self.places.opensc, configuration(sorted(self._known_atrs)))


def _check_count(slots: int) -> None:
    if not 1 <= slots <= MAX_SLOTS:
        raise ViccError(f"One daemon has 1 to {MAX_SLOTS} readers, not {slots}.")


def _publish(path: Path, text: str) -> None:
    """For all who can enter the folder. It need not outlast a crash, so it is not synced."""
    draft = path.with_suffix(".new")
    draft.write_text(text)
    draft.chmod(0o644)
    draft.replace(path)
