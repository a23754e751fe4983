"""The terminal on the network: one connection at a time, served by one thread."""

import logging
import math
import select
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import StrEnum
from typing import NamedTuple

from cryptography import x509

from vicc.common import platform
from vicc.common.accepting import AcceptLoop
from vicc.common.addresses import Address
from vicc.common.errors import ViccError, whereabouts
from vicc.readers.sicct import tls
from vicc.readers.sicct.certificates import InvalidClient, recognise
from vicc.readers.sicct.protocol.connection import BLOCK_TIME, Connection
from vicc.readers.sicct.protocol.device import Device
from vicc.readers.sicct.protocol.link import Link
from vicc.readers.sicct.protocol.memory import Memory
from vicc.readers.sicct.responder import Responder

log = logging.getLogger(__name__)

GRACE = 2.0
"""Seconds for which a client waits for the end of the connection before it."""


class Fault(StrEnum):
    DROP = "drop"
    SILENCE = "silence"
    FORGET = "forget"


class Credentials(NamedTuple):
    """What the gSMC-KT holds."""

    acceptor: tls.Acceptor
    signing_keys: dict[bool, bytes]
    """`Link.signing_key`, by whether the identity is ECC."""


class Server:
    """Other threads touch the device and the connection only within `steering`."""

    def __init__(
        self,
        device: Device,
        listener: socket.socket,
        datagrams: list[socket.socket],
        credentials: Callable[[], Credentials],
        authorities: Callable[[], Sequence[x509.Certificate]],
    ) -> None:
        self.device = device
        self.connection: Connection | None = None
        self.peer: Address | None = None
        self.fault: Fault | None = None
        """One that is in force, or still to strike."""
        self._commands_left = math.inf
        self._is_silent = self._is_dropped = self._is_closing = False
        self._credentials = credentials
        self._authorities = authorities
        self._socket: socket.socket | None = None
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._watchers = 0
        self._waker, self._woken = socket.socketpair()
        self._waker.setblocking(False)
        self._serving: threading.Thread | None = None
        self._responder = Responder(datagrams, self._discoverable, device.note)
        self._accepting = AcceptLoop("SICCT", listener, self._take)
        self._accepting.start()

    @contextmanager
    def steering(self) -> Iterator[None]:
        with self._lock:
            yield
            self._changed.notify_all()
        with suppress(OSError):
            self._waker.send(b"!")

    def look(self) -> None:
        """To be called when a slot has changed."""
        with self.steering():
            if self.connection:
                self.connection.look()

    def wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Within `steering`, it lets the terminal go on meanwhile."""
        with self._lock:
            self._watchers += 1
            try:
                self._changed.wait_for(lambda: self._is_closing or condition(), seconds)
            finally:
                self._watchers -= 1
            return condition()

    def set_fault(self, effect: str | None, skip: int | None = None) -> None:
        """It strikes now, or else at the command that follows `skip` others."""
        fault = Fault(effect) if effect else None
        with self.steering():
            self.fault, self._is_silent = fault, False
            self._count_down(math.inf if skip is None or fault is None else skip)
            if fault and skip is None:
                self._strike()

    def close(self) -> None:
        with self.steering():
            self._is_closing = True
            if self.connection:
                self.connection.sign_off("the terminal is stopping")
            elif self._socket:
                with suppress(OSError):
                    self._socket.shutdown(socket.SHUT_RDWR)
        self._accepting.close()
        if self._serving:
            self._serving.join(tls.HANDSHAKE_TIME)
        self._responder.close()
        self._waker.close()
        self._woken.close()

    def _discoverable(self) -> Memory | None:
        return None if self._is_silent else self.device.keeper.memory

    def _count_down(self, commands: float) -> None:
        self._commands_left = commands
        if self.connection:
            self.connection.commands_left = commands

    def _strike(self) -> None:
        fault = self.fault
        self.device.note(f"fault: {fault}", is_refusal=True)
        self._is_silent = fault is Fault.SILENCE
        self._count_down(0 if self._is_silent else math.inf)
        self.fault = fault if self._is_silent else None
        if fault is Fault.FORGET:
            self.device.keeper.keep(self.device.keeper.memory.without_pairing(None))
        elif fault is Fault.DROP and self.connection:
            self._is_dropped = True
            self.connection.close("a fault has dropped the connection")

    def _take(self, connection: socket.socket, source: tuple[str, int]) -> None:
        peer = Address(*source[:2])
        with self._lock:  # TIP1-A_3068
            if self.wait_for(lambda: self._socket is None, GRACE) and not self._is_closing:
                self._socket = connection
                self._serving = threading.Thread(
                    target=self._serve, args=(connection, peer), name="SICCT", daemon=True
                )
                self._serving.start()
                return
        self.device.note(f"{peer} is turned away: another client is connected", is_refusal=True)
        connection.close()

    def _serve(self, connection: socket.socket, peer: Address) -> None:
        reason = "the client has closed the connection"
        try:
            self._converse(*self._admit(connection, peer))
        except EOFError:
            pass
        except (tls.Error, OSError, ViccError) as error:
            reason = tls.explain(error)
        except Exception as error:
            reason = "it has failed unexpectedly"
            log.error("A SICCT connection has failed unexpectedly.\n%s", whereabouts(error))
        with self._lock:
            if self.connection:
                self.connection.close(reason)
                self._commands_left = self.connection.commands_left
            else:
                self.device.note(f"no TLS with {peer}: {reason}", is_refusal=True)
            if self._is_dropped:
                with suppress(OSError):
                    platform.abort_on_close(connection)
            connection.close()
            self.connection = self.peer = self._socket = None
            self._is_dropped = False
            self._changed.notify_all()

    def _admit(self, connection: socket.socket, peer: Address) -> tuple[tls.Channel, Connection]:
        if not self.wait_for(lambda: not self._is_silent, tls.HANDSHAKE_TIME):
            raise TimeoutError("a fault keeps the terminal silent")
        module = self.device.bays[-1].port.card
        credentials = self._credentials()
        channel, identity = credentials.acceptor.accept(connection)
        konnektor, remark = None, ""
        try:
            shown = channel.peer_certificate
            konnektor = recognise(shown, self._authorities(), is_ecc=identity.is_ecc)
        except InvalidClient as why:
            remark = f", as {why}"
        link = Link(self.device, konnektor, credentials.signing_keys[identity.is_ecc])
        with self.steering():
            if self._is_closing or self.device.bays[-1].port.card is not module:
                raise ViccError("the gSMC-KT has been pulled")
            self.connection, self.peer = Connection(link), peer
            self.connection.commands_left = self._commands_left
            suite = channel.tls.get_cipher_name()
            text = f"connected: {peer} with {suite}; the client is {link.state}{remark}"
            self.device.note(text, is_refusal=konnektor is None)
            return channel, self.connection

    def _converse(self, channel: tls.Channel, connection: Connection) -> None:
        """Whatever can wait comes after the answer has gone."""
        clock, outbox = self.device.clock, connection.outbox
        readable, woken = _watch(channel.socket, self._woken), self._woken.fileno()
        patience = 0.0
        while True:
            data = b""
            for descriptor, _ in readable(patience):
                if descriptor == woken:
                    self._woken.recv(4096)
                else:
                    data = channel.receive()
            with self._lock:
                if data:
                    connection.receive(data)
                if not data or not patience:
                    connection.look()
                answers, is_over = b"" if self._is_silent else b"".join(outbox), connection.ending
                outbox.clear()
            channel.send(answers, BLOCK_TIME)
            if is_over:
                if not self._is_dropped and not self._is_silent:
                    channel.say_goodbye()
                return
            if self._watchers or connection.commands_left < 0:
                with self._lock:
                    if connection.commands_left < 0 and not self._is_silent:
                        self._strike()
                    self._changed.notify_all()
            left = connection.deadline - clock()
            patience = left * 1000 if left > 0 and not connection.ending else 0


def _watch(*sockets: socket.socket) -> Callable[[float], list[tuple[int, int]]]:
    """Like `poll`, in milliseconds. `selectors` would add a twentieth to an APDU's time."""
    if hasattr(select, "poll"):
        poll = select.poll()
        for each in sockets:
            poll.register(each, select.POLLIN)
        return poll.poll
    return lambda wait: [(s.fileno(), 0) for s in select.select(sockets, [], [], wait / 1000)[0]]
