"""The link to vsmartcard's vpcd: whole APDUs over TCP. To connect is to insert the card."""

import logging
import shutil
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from enum import Enum
from pathlib import Path

from cos.status import Status
from vicc.common import platform
from vicc.common.addresses import LOOPBACK
from vicc.common.errors import ViccError
from vicc.common.presence import POLL_INTERVAL, CardPulled
from vicc.readers.config import ReaderEntry, Readers, find_driver
from vicc.readers.slot import PATIENCE, Insertion, Slot

log = logging.getLogger(__name__)

DRIVER = "libifdvpcd.so"
DEFAULT_PORT = 35963
SLOTS_PER_ENTRY = 2
MAX_PAYLOAD = 0xFFFF

_SILENCE = 5 * POLL_INTERVAL
"""Seconds without a poll after which vpcd is taken to be waiting for something."""

NewSocket = Callable[[], socket.socket]
"""Makes a TCP socket in the network where vpcd listens."""


class _Control(bytes, Enum):
    POWER_OFF = b"\x00"
    POWER_ON = b"\x01"
    RESET = b"\x02"
    GET_ATR = b"\x04"


_UNANSWERED = frozenset({_Control.POWER_OFF.value, _Control.POWER_ON.value, _Control.RESET.value})


class _Link:
    """Frames on a connection: two octets of length, then the payload."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._received = b""
        connection.settimeout(None)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        platform.abort_on_close(connection)  # See `break_off`.
        # Notices within half a minute that another host has gone without a word.
        platform.keep_alive(connection, 5)

    def falls_silent(self) -> bool:
        if self._received:
            return False
        platform.acknowledge_at_once(self._connection)
        return not platform.is_readable(self._connection, _SILENCE)

    def receive(self) -> bytes:
        return self._read(int.from_bytes(self._read(2)))

    def send(self, payload: bytes) -> None:
        if not 0 < len(payload) <= MAX_PAYLOAD:
            log.warning("vpcd cannot carry %d bytes. Answering 6F00 instead.", len(payload))
            payload = bytes(Status.NO_PRECISE_DIAGNOSIS)
        self._connection.sendall(len(payload).to_bytes(2) + payload, platform.MSG_NOSIGNAL)

    def break_off(self) -> None:
        """Begins an answer that never ends. Only then is an abort not a success of no bytes."""
        self._connection.sendall((2).to_bytes(2), platform.MSG_NOSIGNAL)

    def _read(self, count: int) -> bytes:
        while len(self._received) < count:
            # vpcd holds the payload back until the length is acknowledged, which by default takes
            # 40 ms. The kernel forgets this option all the time.
            platform.acknowledge_at_once(self._connection)
            more = self._connection.recv(MAX_PAYLOAD)
            if not more:
                raise ConnectionResetError
            self._received += more
        wanted, self._received = self._received[:count], self._received[count:]
        return wanted


class VpcdSlot(Slot):
    """Stays connected while it holds a card, and says why whenever it cannot."""

    def __init__(
        self, name: str, host: str, port: int, new_socket: NewSocket | None = None
    ) -> None:
        super().__init__(name)
        self._new_socket = new_socket
        self.resources = ExitStack()
        """Released when the slot is closed."""
        self._address = (host, port)
        self._where = f"{host}:{port}"
        self._changed = threading.Event()
        self._link_lock = threading.Lock()
        self._link: tuple[socket.socket, Insertion] | None = None

    def close(self) -> None:
        super().close()
        self.resources.close()

    def _wake(self) -> None:
        self._changed.set()
        with self._link_lock, suppress(OSError):
            if self._link and self._link[1].over:
                self._link[0].shutdown(socket.SHUT_RD)

    def _serve(self) -> None:
        while True:
            self._changed.clear()
            if self.closing.is_set():
                return
            card = self.card
            if card is None:
                self.waiting_for = None
                self._changed.wait()
            elif connection := self._connect(card):
                self._stay_connected(connection, card)

    def _connect(self, card: Insertion) -> socket.socket | None:
        start = time.monotonic()
        while not card.over:
            try:
                connection = self._dial()
            except ConnectionRefusedError:
                cause = f"No vpcd listens on {self._where}. Is pcscd running, with vpcd installed?"
            except TimeoutError:
                cause = f"{self._where} does not answer: its slot is occupied, or its host is down."
            except (OSError, UnicodeError) as error:
                cause = f"Cannot reach {self._where}: {error}. Check the host's name."
            else:
                # TCP lets a socket connect to itself when it is given the port that it calls.
                with suppress(OSError):
                    if connection.getsockname() != connection.getpeername():
                        return connection
                connection.close()
                continue
            waited = time.monotonic() - start
            if waited > (PATIENCE / 2 if self.poller else POLL_INTERVAL):  # Ours is starting.
                self._report(cause)
            self._changed.wait(min(0.001 + waited / 10, POLL_INTERVAL / 2))
            self._changed.clear()
        return None

    def _dial(self) -> socket.socket:
        if self._new_socket is None:
            return socket.create_connection(self._address, _SILENCE)
        with ExitStack() as stack:
            connection = stack.enter_context(self._new_socket())
            connection.settimeout(_SILENCE)
            connection.connect(self._address)
            stack.pop_all()
        return connection

    def _stay_connected(self, connection: socket.socket, card: Insertion) -> None:
        with connection, suppress(OSError, CardPulled):
            link = _Link(connection)
            with self._link_lock:
                self._link = (connection, card)
            try:
                self._converse(link, card)
            finally:
                with self._link_lock:
                    self._link = None
                link.break_off()  # Also when idle, as a command may be on its way.
        if not card.over:
            card.noticed_at = None
            self._report(f"The vpcd on {self._where} has closed the connection.")
            # Were the card back before the next poll, pcscd could miss that it was reset.
            self._changed.wait(2 * POLL_INTERVAL)

    def _converse(self, link: _Link, card: Insertion) -> None:
        card.reset()
        self._request_poll()
        if link.falls_silent():
            self._report(
                f"The slot on {self._where} is occupied by another card. "
                "Stop the program that serves it, or use another --port."
            )
        frame = link.receive()
        if self.waiting_for:
            self.waiting_for = None
            log.info("%s: connected.", self.name)
        while True:
            if frame == _Control.GET_ATR:
                link.send(card.atr)
            elif frame not in _UNANSWERED:
                link.send(card.transmit(frame))
            elif link.falls_silent():
                # The polls go on after a control. So this was an APDU that looks like one.
                link.send(bytes(Status.WRONG_LENGTH))
            else:
                card.reset(warm=frame == _Control.RESET)
            frame = link.receive()

    def _report(self, cause: str) -> None:
        if cause != self.waiting_for and not self.closing.is_set():
            self.waiting_for = cause
            log.warning("%s is waiting. %s", self.name, cause)


def slot_name(friendly_name: str, slot: int) -> str:
    return f"{friendly_name} 00 {slot:02X}"


def require_driver() -> Path:
    if driver := find_driver(DRIVER):
        return driver
    raise ViccError(f"{DRIVER} is not installed. Install the package vsmartcard-vpcd.")


def create(count: int, folder: Path, new_socket: NewSocket = socket.socket) -> Readers:
    """At least `count` slots for a private pcscd, on free ports. They come in pairs."""
    driver = require_driver()
    slots, entries = [], []
    for number in range(-(-count // SLOTS_PER_ENTRY)):
        name = f"hba-vicc vpcd {number}"
        reservations = _reserve_ports(new_socket)
        first_port = reservations[0].getsockname()[1]
        # The driver keeps its state in globals, so each entry needs a real copy.
        copy = Path(shutil.copy(driver, folder / f"{number}-{DRIVER}")) if number else driver
        entries.append(ReaderEntry(name, f"/dev/null:{first_port}", copy))
        for index, reservation in enumerate(reservations):
            slot = VpcdSlot(slot_name(name, index), LOOPBACK, first_port + index, new_socket)
            slot.resources.enter_context(reservation)
            slots.append(slot)
    return Readers(slots, entries)


def _reserve_ports(new_socket: NewSocket) -> list[socket.socket]:
    """Two neighbouring ports, bound so that vpcd may listen on them but no one is handed them."""
    for _ in range(100):
        first, second = new_socket(), new_socket()
        try:
            first.bind(("", 0))
            second.bind(("", first.getsockname()[1] + 1))
        except (OSError, OverflowError):
            first.close()
            second.close()
            continue
        for reservation in (first, second):
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        return [first, second]
    raise ViccError("There are no two free TCP ports side by side for vpcd. Use t1 readers.")
