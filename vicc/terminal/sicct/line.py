"""A TLS connection to a terminal: envelopes, events and the heartbeat (6.2.4)."""

import socket
import threading
import time
from collections import Counter, deque
from contextlib import suppress
from itertools import cycle
from typing import NamedTuple

from cos import tlv
from vicc.common import platform
from vicc.common.addresses import Address
from vicc.readers.sicct import tls
from vicc.readers.sicct.protocol.envelope import (
    COMMAND,
    EVENT,
    EVENT_NUMBERS,
    HEADER,
    MAX_BODY,
    RESPONSE,
    Event,
    wrap,
)
from vicc.readers.sicct.protocol.objects import TERMINAL
from vicc.terminal.errors import TerminalError

_GET_STATUS = bytes.fromhex("80 13 00 80 00")
_MISSED_BEATS = 3  # gemSpec_Kon, CTM_KEEP_ALIVE_TRY_COUNT
_LONGEST_COMMAND = 660
"""In seconds. A pairing may wait ten minutes for the user (SEQ_KT_0001-01)."""
_LONGEST_RESPONSE = 0x10000 + 2
_KEPT_EVENTS = 1000
_GLANCE = 0.05
_BUSY = "it hangs up, as it does while it has another client, or no gSMC-KT"


class SlotEvent(NamedTuple):
    slot: int
    has_card: bool


class _Ended(Exception):
    """Says why the connection is of no more use."""


class Line:
    """Whoever has sent a command reads, so an answer passes no other thread. Threads take turns."""

    def __init__(
        self, address: Address, identity: tls.Identity, timeout: float, heartbeat: float
    ) -> None:
        self.address = address
        self.removals: Counter[int] = Counter()
        """How often each slot has lost its card."""
        self._channel = _dial(address, identity, timeout)
        self.certificate = self._channel.peer_certificate
        self._heartbeat = heartbeat
        self._numbers = cycle(range(EVENT_NUMBERS.start))
        self._events: deque[SlotEvent] = deque(maxlen=_KEPT_EVENTS)
        self._unread = b""
        self._awaited: tuple[int, int] | None = None
        self._answer: bytes | None = None
        self._beats: set[int] = set()
        """The numbers of heartbeats that have no answer yet."""
        self._spoken = time.monotonic()
        self._ending = ""
        self._lock = threading.Lock()
        self._ended = threading.Event()
        threading.Thread(target=self._keep_alive, name="SICCT heartbeat", daemon=True).start()

    @property
    def is_idle(self) -> bool:
        """Whether no command awaits its answer, as one does after Ctrl-C or in another thread."""
        return self._answer is not None

    def exchange(self, unit: int, apdu: bytes) -> bytes:
        """The response of the terminal, or of the card in that slot."""
        if len(apdu) > MAX_BODY:
            raise TerminalError("sending an APDU", f"no terminal takes more than {MAX_BODY} octets")
        with self._lock:
            try:
                self._answer = None
                self._awaited = unit, self._send(unit, apdu)
                deadline = self._spoken + _LONGEST_COMMAND
                while self._answer is None:
                    if not self._receive(self._until_beat()):
                        self._beat()
                    if self._answer is None and time.monotonic() > deadline:
                        raise _Ended(f"a command has had no answer for {_LONGEST_COMMAND} s")
                return self._answer
            except (_Ended, EOFError, OSError, tls.Error) as error:
                raise self._fail(error) from None

    def next_event(self, timeout: float) -> SlotEvent | None:
        deadline = time.monotonic() + timeout
        while True:
            with self._lock:
                self._catch_up()
                if self._events:
                    return self._events.popleft()
                if self._ending:
                    raise self._fail(_Ended())
            if (left := deadline - time.monotonic()) <= 0:
                return None
            # Another thread may take what comes, or close the socket.
            with suppress(OSError, ValueError):
                platform.is_readable(self._channel.socket, min(left, _GLANCE))

    def close(self) -> None:
        """Also ends another thread's wait for an answer."""
        self._ending = self._ending or "it has been closed"
        if not self._lock.acquire(timeout=_GLANCE):
            with suppress(OSError):
                self._channel.socket.shutdown(socket.SHUT_RDWR)
            self._lock.acquire()
        try:
            self._fail(_Ended())
        finally:
            self._lock.release()

    def _keep_alive(self) -> None:
        while not self._ended.wait(self._until_beat() or _GLANCE):
            with self._lock:
                self._catch_up()

    def _catch_up(self) -> None:
        try:
            while not self._ending and self._receive(0):
                pass
            self._beat()
        except (_Ended, EOFError, OSError, tls.Error) as error:
            self._fail(error)

    def _until_beat(self) -> float:
        return max(self._spoken + self._heartbeat - time.monotonic(), 0)

    def _beat(self) -> None:
        """6.2.4.5."""
        if self._until_beat():
            return
        if len(self._beats) >= _MISSED_BEATS:
            raise _Ended(f"the terminal has left {_MISSED_BEATS} heartbeats unanswered")
        self._beats.add(self._send(TERMINAL, _GET_STATUS))

    def _send(self, unit: int, apdu: bytes) -> int:
        if self._ending:
            raise _Ended
        number = next(self._numbers)
        self._channel.send(wrap(COMMAND, unit, number, apdu), _MISSED_BEATS * self._heartbeat)
        self._spoken = time.monotonic()
        return number

    def _receive(self, seconds: float) -> bool:
        """Whether anything has come."""
        if not platform.is_readable(self._channel.socket, seconds):
            return False
        data = self._unread + self._channel.receive()
        while len(data) >= HEADER.size:
            kind, unit, number, size = HEADER.unpack_from(data)
            if kind not in (RESPONSE, EVENT) or size > _LONGEST_RESPONSE:
                raise _Ended("the terminal has sent a malformed envelope")
            if len(data) < (end := HEADER.size + size):
                break
            body, data = data[HEADER.size : end], data[end:]
            if kind == EVENT:
                self._note(body)
            elif (unit, number) == self._awaited:
                self._answer = body
            elif number in self._beats:
                self._beats.clear()
        self._unread = data
        return True

    def _note(self, body: bytes) -> None:
        """6.2.4.4."""
        try:
            events = tlv.parse(body)
        except tlv.TlvError:
            raise _Ended("the terminal has sent a malformed event") from None
        for tag, value in events:
            if tag in (Event.CARD_INSERTED, Event.CARD_REMOVED):
                slot = int.from_bytes(value)
                self.removals[slot] += tag == Event.CARD_REMOVED
                self._events.append(SlotEvent(slot, tag == Event.CARD_INSERTED))
            elif tag == Event.SIGN_OFF:
                raise _Ended("the terminal has signed off")
            elif tag == Event.PROTOCOL_ERROR:
                raise _Ended(f"the terminal has reported protocol error {value.hex().upper()}")

    def _fail(self, error: Exception) -> TerminalError:
        """Ends the connection. The first reason stays."""
        reason = str(error) if isinstance(error, _Ended) else "the terminal has dropped it"
        self._ending = self._ending or reason
        if not self._ended.is_set():
            self._ended.set()
            self._channel.say_goodbye()
            self._channel.socket.close()
        return TerminalError(f"the connection to {self.address}", self._ending)


def _dial(address: Address, identity: tls.Identity, timeout: float) -> tls.Channel:
    """The suite has to be of the key's type (A_22455). A terminal in use is tried again."""
    context = tls.context(identity, tls.ECC_SUITES if identity.is_ecc else tls.RSA_SUITES)
    step, deadline = f"connecting to the terminal at {address}", time.monotonic() + timeout
    reason = f"it has not answered within {timeout:g} s"
    while (left := deadline - time.monotonic()) > 0:
        try:
            connection = socket.create_connection(address[:2], left)
        except (OSError, UnicodeError, OverflowError) as error:
            cure = "start `hba-vicc run --reader sicct`, or check the address"
            raise TerminalError(step, f"{tls.explain(error)}; {cure}") from None
        channel = tls.Channel(context, connection)
        try:
            channel.tls.set_connect_state()
            channel.shake_hands(deadline)
        except (tls.Error, OSError) as error:
            connection.close()
            if type(error) is tls.Error and "eof" not in (why := tls.explain(error)):
                raise TerminalError(step, f"there is no TLS with it: {why}") from None
            if not isinstance(error, TimeoutError):
                reason = _BUSY
                time.sleep(4 * _GLANCE)
        else:
            return channel
    raise TerminalError(step, reason)
