"""The daemon as an object that any program can hold."""

import gc
import itertools
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vicc.common.errors import ViccError
from vicc.daemon.backends import AttachedBackend, Backend, PrivateBackend, ReaderKind, VpcdAddress
from vicc.daemon.control import CONTROL_VARIABLE, ControlServer
from vicc.daemon.reader import Reader
from vicc.daemon.scratch import scratch_folder
from vicc.readers.config import MAX_SLOTS

if TYPE_CHECKING:
    from vicc.cards.opening import CardOptions
    from vicc.cards.served import CardRequest, ServedCard
    from vicc.layers.trace import Sink


class Daemon:
    """At least `slots` readers, empty at first, from its creation until it is closed.

    They are those of the vpcd at `attach`, or else those of a private pcscd, which starts in the
    background. `pcscd_socket` lets one daemon after another serve the same client process, as
    libpcsclite never changes its socket. The first `cards_due` readers are about to be filled,
    so pcscd's first poll waits for them.

        with Daemon(2) as daemon:
            daemon.readers[0].insert(daemon.open("hba"))
            daemon.become_ready()
            subprocess.run(["pkcs11-tool", "-L"], env=os.environ | daemon.environment)
    """

    def __init__(
        self,
        slots: int = 1,
        *,
        reader: ReaderKind | None = None,
        attach: VpcdAddress | None = None,
        strict: bool = False,
        real_timing: bool = False,
        cards_due: int = 0,
        pcscd_socket: Path | None = None,
        control_socket: Path | None = None,
    ) -> None:
        if not 1 <= slots <= MAX_SLOTS:
            raise ViccError(f"One daemon has 1 to {MAX_SLOTS} readers, not {slots}.")
        self.strict = strict
        self.real_timing = real_timing
        self.card_options: CardOptions | None = None
        """How cards are opened unless `open` is told otherwise."""
        self.trace_sinks: list[Sink] = []
        """They get the trace of each card that is opened from now on."""
        self.show_secrets = False
        self.choosing = threading.Lock()
        """Held from the choice of an empty reader until it is filled."""
        self._lock = threading.Lock()
        self._opening = threading.Lock()
        self._cards: list[ServedCard] = []
        self._known_atrs: set[bytes] = set()
        self._ready = False

        with ExitStack() as stack:
            folder = stack.enter_context(scratch_folder())
            self._opensc_conf = folder / "opensc.conf"
            stack.callback(self._discard_all)
            self._control = ControlServer(control_socket or folder / "control", self._operate)
            stack.callback(self._control.close)
            self.backend: Backend = (
                AttachedBackend(attach, slots)
                if attach
                else PrivateBackend(reader, slots, folder, pcscd_socket)
            )
            self.readers = [
                Reader(index, slot, self._prepare) for index, slot in enumerate(self.backend.slots)
            ]
            stack.callback(self.backend.close)
            self.backend.start(cards_due)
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
        variables = {**self.backend.environment, CONTROL_VARIABLE: str(self._control.path)}
        if not self.strict:
            variables["OPENSC_CONF"] = str(self._opensc_conf)
        return variables

    def become_ready(self) -> None:
        """Returns when clients can list the readers and the control socket answers."""
        if not self._ready:
            self._ready = True
            self._configure_opensc(set())
            self.backend.wait_for_readers()
            for reader, slot in zip(self.readers, self.backend.slots, strict=True):
                reader.move_to(slot)
            self._control.start()

    def open(
        self, card: "str | CardRequest", *, replacing: "ServedCard | None" = None
    ) -> "ServedCard":
        """Opens a CARD, such as `hba` or `my.card,blocked-pin`, until `discard` or `close`.

        A throw-away card differs from all that are open, but for the one that it is `replacing`.
        That one is discarded if all goes well.
        """
        from vicc.cards.opening import CardOptions, identity
        from vicc.cards.served import CardRequest, ServedCard

        if isinstance(card, str):
            card = CardRequest.parse(card, self.card_options or CardOptions())
        with self._opening:
            wanted = identity(card.name)
            taken = {c.instance for c in self._cards if c.identity == wanted and c is not replacing}
            former = [replacing.instance] if replacing and replacing.identity == wanted else []
            numbers = itertools.chain(former, itertools.count())
            served = ServedCard(
                card,
                instance=next(number for number in numbers if number not in taken),
                strict=self.strict,
                real_timing=self.real_timing,
            )
            served.trace.sinks += self.trace_sinks
            served.trace.show_secrets = self.show_secrets
            self._cards.append(served)
        if replacing:
            self.discard(replacing)
        return served

    def discard(self, card: "ServedCard") -> None:
        """Closes a card, after taking it out of its reader."""
        for reader in self.readers:
            if reader.latest is card:
                reader.remove(wait=False)
        with self._opening:
            if card in self._cards:
                self._cards.remove(card)
                card.opened.close()
        gc.collect()  # A card and its channels refer to each other, so closed ones would pile up.

    def _discard_all(self) -> None:
        with self._opening:
            while self._cards:
                self._cards.pop().opened.close()

    def _prepare(self, reader: Reader, card: "ServedCard") -> None:
        if card not in self._cards:
            raise ViccError(f"{card.opened.title} has been closed. Open it anew.")
        for other in self.readers:
            if other.card is card:
                raise ViccError(f"That card is in reader {other.index}. Remove it there first.")
            if other.latest is card:
                other.latest = None
        self._configure_opensc(card.atrs)

    def _configure_opensc(self, atrs: set[bytes]) -> None:
        """OpenSC reads its file once, so all built-in cards are listed before they come."""
        if self.strict:
            return
        from vicc.cards.opening import builtin_atrs
        from vicc.layers.opensc import configuration

        with self._lock:
            if not self._known_atrs or not atrs <= self._known_atrs:
                self._known_atrs |= atrs | builtin_atrs()
                draft = self._opensc_conf.with_suffix(".new")
                draft.write_text(configuration(sorted(self._known_atrs)))
                draft.replace(self._opensc_conf)

    def _operate(self, operation: str, arguments: dict[str, Any]) -> object:
        from vicc.daemon.operations import carry_out

        return carry_out(self, operation, arguments)
