"""Where the daemon's readers come from: a private pcscd, or a vpcd that someone else runs."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from enum import StrEnum
from functools import partial
from pathlib import Path

from vicc.common import platform
from vicc.common.addresses import LOOPBACK, Address
from vicc.common.errors import ViccError
from vicc.readers import breakage, system, t1, vpcd
from vicc.readers.complaints import Complaints
from vicc.readers.config import Readers, find_driver
from vicc.readers.network import Network
from vicc.readers.pcscd import FailedStart, PrivatePcscd
from vicc.readers.poller import Poller, cut_pause_short
from vicc.readers.probe import SOCKET_VARIABLE, Probe, client_socket
from vicc.readers.programs import garbles_events, takes_our_socket
from vicc.readers.relay import Relay
from vicc.readers.slot import PATIENCE, Slot

log = logging.getLogger(__name__)

UNCONFINED = (
    "vpcd listens on every network interface, as network namespaces are forbidden here. Whoever "
    "reaches its ports can pose as a card. Allow unprivileged user namespaces, or use a firewall."
)


class ReaderKind(StrEnum):
    VPCD = "vpcd"
    T1 = "t1"
    PINPAD = "pinpad"
    SICCT = "sicct"


class Backend:
    """The source of a daemon's readers. Each kind overrides the steps that it has work in."""

    kind: ReaderKind
    slots: Sequence[Slot]
    description: str
    environment: dict[str, str]
    """What leads a PC/SC client to the readers."""
    complaints: Sequence[str] = ()
    """What has gone wrong around pcscd so far, each once and with its cure."""

    def start(self, cards_due: int) -> None:
        """Starts the slots. The first `cards_due` are about to be filled."""

    def wait_for_readers(self) -> None:
        """Returns when clients can list the readers, as far as that is in our hands.

        It may put other `slots` in the place of the first ones, which are then empty.
        """

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        """Returns when clients list just such readers. The slots must be empty, and may change."""

    def check(self) -> None:
        """Raises the reason if the readers are gone for good. To be called now and then."""

    def close(self) -> None: ...


class PrivateBackend(Backend):
    """With no `kind`, the readers are `t1` wherever those work.

    Clients of a `changeable` one keep their contexts through `reshape`, by way of a relay.
    """

    def __init__(
        self,
        kind: ReaderKind | None,
        count: int,
        folder: Path,
        socket_path: Path | None,
        changeable: bool = False,
    ) -> None:
        platform.require_linux("A daemon without --host")
        self._folder = folder
        self._socket_path = socket_path or folder / "pcscd.comm"
        self._changeable = changeable
        self._is_relayed = changeable or garbles_events() or not takes_our_socket()
        self._relay: Relay | None = None
        self._network: Network | None = None
        self._default: ReaderKind | None = None
        self._complaints = Complaints()
        self.complaints = self._complaints
        self.environment = {SOCKET_VARIABLE: str(self._socket_path)}
        self._build(kind, count)

    def _build(self, kind: ReaderKind | None, count: int) -> None:
        self._is_up = False
        self._wanted, self._count = kind, count
        self.kind = self._choose(kind)
        self.description = f"a private pcscd with {self.kind} readers"
        readers = self._create_readers()
        self._all_slots = readers.slots
        self.slots = self._offered_slots()
        self.pcscd = PrivatePcscd(
            self._folder,
            readers.entries,
            self._folder / "pcscd.direct" if self._is_relayed else self._socket_path,
            entrance=self._network.entrance if self._network else (),
            complaints=self._complaints,
        )
        # pcscd answers no one until its readers are up, and libccid takes a second per PIN pad.
        self._probe = Probe(self.pcscd.socket_path, timeout=PATIENCE + 2 * count)
        for index, slot in enumerate(readers.slots):
            slot.shows_card = partial(self._probe.shows_card, slot.name)
            slot.poller = Poller(self.pcscd.pinned, index, slot.holding_driver)

    @property
    def is_exposed(self) -> bool:
        """Whether other hosts can reach the readers."""
        return self.kind is ReaderKind.VPCD and self._network is None

    def start(self, cards_due: int) -> None:
        if self._is_relayed and not self._relay:
            self._relay = Relay(self._socket_path)
        _start(self._all_slots, cards_due)
        self.pcscd.start()

    def wait_for_readers(self) -> None:
        if self._is_up:
            return
        try:
            self._wait_for_pcscd()
        except FailedStart as failure:
            if self.kind is ReaderKind.VPCD or not (driver := find_driver(t1.DRIVER)):
                raise
            self._do_without(driver, failure)
        if self.kind is not ReaderKind.VPCD and (driver := find_driver(t1.DRIVER)):
            breakage.forget(driver)
        if self.is_exposed:
            self._complaints.add(UNCONFINED)
        self._is_up = True
        self._show()

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        spare = len(self._all_slots) - count
        fits = spare >= 0 if self._changeable else count in (self._count, len(self.slots))
        if self._is_up and not self.pcscd.failure and fits and self._choose(kind) is self.kind:
            for slot in self.slots:
                slot.wait_until_gone()
            self._count = count
            self._show()
            return
        former = (self._wanted, self._count) if self._is_up else None
        try:
            self._replace(kind, count)
            self.wait_for_readers()
        except ViccError:
            if former:  # Clients are waiting.
                self._replace(*former)
                self.wait_for_readers()
            raise

    def check(self) -> None:
        if self._is_up:  # Until then, `wait_for_readers` may yet find a way.
            self.pcscd.check()
            if self._network:
                self._network.check()

    def close(self) -> None:
        if self._relay:
            self._relay.close()
            self._relay = None
        self._dismantle()

    def _choose(self, kind: ReaderKind | None) -> ReaderKind:
        if kind is None:
            kind = self._default = self._default or _default_kind()
        return kind

    def _create_readers(self) -> Readers:
        if self.kind is not ReaderKind.VPCD:
            return t1.create(self._count, pinpad=self.kind is ReaderKind.PINPAD)
        vpcd.require_driver()
        self._network = Network.create()
        if self._network is None:
            return vpcd.create(self._count, self._folder)
        return vpcd.create(self._count, self._folder, self._network.new_socket)

    def _dismantle(self) -> None:
        for slot in self._all_slots:
            slot.closing.set()  # So that none complains of pcscd's end.
        self.pcscd.stop()  # Before the slots, as libccid must not see a line hang up.
        self._probe.close()
        for slot in self._all_slots:
            slot.close()
        self._all_slots = ()
        if self._network:
            self._network.close()
            self._network = None

    def _replace(self, kind: ReaderKind | None, count: int) -> None:
        if self._relay:
            self._relay.pause()
        self._dismantle()
        self._build(kind, count)
        self.start(0)

    def _wait_for_pcscd(self) -> None:
        while not self.pcscd.wait_until_up(0.002):
            cut_pause_short(self.pcscd.pinned, self._holding_drivers)
        listed = self._probe.readers() or {}
        for slot in self._all_slots:
            if slot.name not in listed:
                raise FailedStart(f"pcscd has not set up {slot.name}.", self.pcscd.last_words)

    @contextmanager
    def _holding_drivers(self) -> Iterator[None]:
        with ExitStack() as stack:
            for slot in self._all_slots:
                stack.enter_context(slot.holding_driver())
            yield

    def _do_without(self, driver: Path, failure: FailedStart) -> None:
        """Goes on with vpcd readers if it may. Only if those work was the driver at fault."""
        has_vpcd = find_driver(vpcd.DRIVER) is not None
        if self._wanted or not has_vpcd:
            cure = "Use --reader vpcd" if has_vpcd else "Install vsmartcard-vpcd for vpcd readers"
            raise ViccError(
                f"The {self.kind} readers need libccid's serial driver, {driver}, and pcscd does "
                "not start with it. That of libccid 1.8 is known to crash. "
                f"{cure}, or install a libccid before 1.8.\n{failure}"
            ) from failure
        self._default = ReaderKind.VPCD
        self._replace(None, self._count)
        self._wait_for_pcscd()
        if failure.crashed:
            breakage.remember(driver)
        log.warning(
            "libccid's serial driver does not work, so the readers are vpcd's: %s",
            str(failure).partition(" It said:")[0],
        )

    def _offered_slots(self) -> Sequence[Slot]:
        """vpcd's come in pairs. Where they stand in for `t1`, their number stays the same."""
        stands_in = self._wanted is None and find_driver(t1.DRIVER)
        return self._all_slots[: self._count if self._changeable or stands_in else None]

    def _show(self) -> None:
        self.slots = self._offered_slots()
        if self._relay:
            self._relay.lead(self.pcscd.socket_path, [slot.name for slot in self.slots])


class AttachedBackend(Backend):
    """Its slots, on the ports from `address` on, wait for vpcd themselves, and say why."""

    def __init__(self, address: Address, count: int) -> None:
        if address.port + count > 1 << 16:
            raise ViccError(f"{count} slots from port {address.port} on end past 65535.")
        self.kind = ReaderKind.VPCD
        self.description = f"the vpcd on {address}"
        self.environment = {}
        names = system.configured_vpcd_slots() if address.host in (LOOPBACK, "localhost") else {}
        self._probe = Probe(client_socket(), timeout=2.0) if address.port in names else None
        slots: list[Slot] = []
        for port in range(address.port, address.port + count):
            name = names.get(port, f"vpcd {address.host}:{port}")
            slot = vpcd.VpcdSlot(name, address.host, port)
            if self._probe and port in names:
                slot.shows_card = partial(self._probe.shows_card, name)
            elif self._probe:
                raise ViccError(
                    f"The system's vpcd has {len(slots)} slots from port {address.port} on, "
                    f"and {count} are needed. Use --private, which has up to 16."
                )
            slots.append(slot)
        self.slots = slots

    def start(self, cards_due: int) -> None:
        _start(self.slots, cards_due)
        self.check()

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        if (kind or self.kind, count) != (self.kind, len(self.slots)):
            raise ViccError("Only the readers of a private pcscd can change. Use --private.")

    def check(self) -> None:
        # systemd starts pcscd for its first client, and it ends a minute after its last.
        if self._probe:
            self._probe.readers()

    def close(self) -> None:
        if self._probe:
            self._probe.close()
        for slot in self.slots:
            slot.close()


def _start(slots: Sequence[Slot], cards_due: int) -> None:
    for index, slot in enumerate(slots):
        if index < cards_due:
            slot.expect_card()
        slot.start()


def system_vpcd() -> Address | None:
    """Where the system's vpcd listens, if it runs or starts on demand."""
    configured = system.configured_vpcd_slots()
    if configured:
        with closing(Probe(client_socket(), timeout=2.0)) as probe:
            probe.readers()
    listening = system.listening_ports()
    ports = [port for port in configured or [vpcd.DEFAULT_PORT] if port in listening]
    return Address(port=ports[0]) if ports else None


def _default_kind() -> ReaderKind:
    serial, has_vpcd = find_driver(t1.DRIVER), find_driver(vpcd.DRIVER) is not None
    if serial and has_vpcd and breakage.is_remembered(serial):
        log.debug("libccid's serial driver is known to kill pcscd, so the readers are vpcd's.")
        return ReaderKind.VPCD
    if serial:
        return ReaderKind.T1
    if not has_vpcd:
        raise ViccError(
            "No reader driver for pcscd is installed. Install the packages pcscd and libccid."
        )
    log.warning("libccid's serial driver (%s) is missing, so the readers are vpcd's.", t1.DRIVER)
    return ReaderKind.VPCD
