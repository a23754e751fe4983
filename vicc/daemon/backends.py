"""Where the daemon's readers come from: a private pcscd, or a vpcd that someone else runs."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Protocol

from vicc.common.errors import ViccError
from vicc.readers import system, t1, vpcd
from vicc.readers.config import Readers, find_driver
from vicc.readers.pcscd import PrivatePcscd
from vicc.readers.probe import SOCKET_VARIABLE, Probe, client_socket
from vicc.readers.slot import PATIENCE, Slot

log = logging.getLogger(__name__)


class ReaderKind(StrEnum):
    VPCD = "vpcd"
    T1 = "t1"
    PINPAD = "pinpad"


@dataclass(frozen=True)
class VpcdAddress:
    """The first slot of a vpcd. Further slots are on the ports that follow."""

    host: str = "127.0.0.1"
    port: int = vpcd.DEFAULT_PORT

    @property
    def is_local(self) -> bool:
        return self.host in ("127.0.0.1", "localhost")

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Backend(Protocol):
    kind: ReaderKind
    slots: Sequence[Slot]
    description: str
    environment: dict[str, str]
    """What leads a PC/SC client to the readers."""
    complaints: Sequence[str]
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


class PrivateBackend:
    def __init__(
        self,
        kind: ReaderKind | None,
        count: int,
        folder: Path,
        socket_path: Path | None,
        changeable: bool = False,
    ) -> None:
        self.complaints: Sequence[str] = []
        self._folder, self._socket_path = folder, socket_path
        self._build(kind, count)

    def _build(self, kind: ReaderKind | None, count: int) -> None:
        self.kind = kind or _default_kind()
        readers = _create_readers(self.kind, count, self._folder)
        self.slots = readers.slots
        self.pcscd = PrivatePcscd(self._folder, readers.entries, self._socket_path)
        self.description = f"a private pcscd with {self.kind} readers"
        self.environment = {SOCKET_VARIABLE: str(self.pcscd.socket_path)}
        # pcscd answers no one until its readers are up, and libccid takes a second per PIN pad.
        self._probe = Probe(self.pcscd.socket_path, timeout=PATIENCE + 2 * count)
        for slot in self.slots:
            slot.shows_card = partial(self._probe.shows_card, slot.name)

    def start(self, cards_due: int) -> None:
        _start(self.slots, cards_due)
        self.pcscd.start()

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        if (kind or _default_kind(), count) != (self.kind, len(self.slots)):
            self.close()
            self._build(kind, count)
            self.start(0)
            self.wait_for_readers()

    def wait_for_readers(self) -> None:
        listed = self._probe.readers() or {}
        self.check()
        for slot in self.slots:
            if slot.name not in listed:
                raise ViccError(
                    f"pcscd has not set up the reader {slot.name}. "
                    f"Try another kind of reader. It said:{self.pcscd.last_words or ' nothing.'}"
                )

    def check(self) -> None:
        self.pcscd.check()

    def close(self) -> None:
        for slot in self.slots:
            slot.closing.set()  # So that none complains of pcscd's end.
        self.pcscd.stop()  # Before the slots, as libccid must not see a line hang up.
        self._probe.close()
        for slot in self.slots:
            slot.close()


class AttachedBackend:
    def __init__(self, address: VpcdAddress, count: int) -> None:
        if address.port + count > 1 << 16:
            raise ViccError(f"{count} slots from port {address.port} on end past 65535.")
        self.kind = ReaderKind.VPCD
        self.description = f"the vpcd on {address}"
        self.environment: dict[str, str] = {}
        self.complaints: Sequence[str] = ()
        names = system.configured_vpcd_slots() if address.is_local else {}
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
        self.slots: Sequence[Slot] = slots

    def start(self, cards_due: int) -> None:
        _start(self.slots, cards_due)
        self.check()

    def reshape(self, kind: ReaderKind | None, count: int) -> None:
        if (kind or self.kind, count) != (self.kind, len(self.slots)):
            raise ViccError("Only the readers of a private pcscd can change. Use --private.")

    def wait_for_readers(self) -> None:
        """The slots wait for vpcd themselves, and say why."""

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


def system_vpcd() -> VpcdAddress | None:
    """Where the system's vpcd listens, if it runs or starts on demand."""
    configured = system.configured_vpcd_slots()
    if configured:
        probe = Probe(client_socket(), timeout=2.0)
        probe.readers()
        probe.close()
    listening = system.listening_ports()
    ports = [port for port in configured or [vpcd.DEFAULT_PORT] if port in listening]
    return VpcdAddress(port=ports[0]) if ports else None


def _default_kind() -> ReaderKind:
    if find_driver(t1.DRIVER):
        return ReaderKind.T1
    if not find_driver(vpcd.DRIVER):
        raise ViccError(
            "No reader driver for pcscd is installed. Install the packages pcscd and libccid."
        )
    log.warning(
        "libccid's serial driver (%s) is missing, so the readers are vpcd's, "
        "which listens on every network interface.",
        t1.DRIVER,
    )
    return ReaderKind.VPCD


def _create_readers(kind: ReaderKind, count: int, folder: Path) -> Readers:
    if kind is ReaderKind.VPCD:
        return vpcd.create(count, folder)
    return t1.create(count, folder, pinpad=kind is ReaderKind.PINPAD)
