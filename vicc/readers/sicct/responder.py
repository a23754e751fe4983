"""Answers service discovery. It never announces the terminal unasked."""

import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from ipaddress import IPv4Address

from vicc.common.addresses import Address, listen
from vicc.common.errors import ViccError
from vicc.readers.sicct.protocol.discovery import MAX_PACKET, Description, Enquiry
from vicc.readers.sicct.protocol.memory import Memory

_TRIES = 10


def bind(address: Address) -> tuple[socket.socket, list[socket.socket]]:
    """A TCP listener, and the UDP sockets of the same number. Discovery knows IPv4 only."""
    for _ in range(_TRIES):
        with ExitStack() as stack:
            listener = stack.enter_context(listen(address, "sicct"))
            bound = Address.of(listener)
            try:
                datagrams = [] if ":" in bound.host else _datagram_sockets(bound)
            except OSError as error:
                cause = error.strerror
                if address.port and not address.is_default:
                    break
                address = Address(address.host)
                continue
            stack.pop_all()
            return listener, datagrams
    raise ViccError(
        f"Cannot listen on UDP {bound}: {cause}. Name another address with --listen sicct=PORT."
    )


def _datagram_sockets(address: Address) -> list[socket.socket]:
    """Broadcasts reach only a socket that is bound to all addresses."""
    host = IPv4Address(address.host)
    hosts = [address.host] if host.is_loopback or host.is_unspecified else [address.host, "0.0.0.0"]
    with ExitStack() as stack:
        made = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in hosts]
        for each, name in zip(made, hosts, strict=True):
            each.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, len(hosts) > 1)
            each.setblocking(False)
            each.bind((name, address.port))
        stack.pop_all()
    return made


class Responder:
    """`memory` gives `None` while the terminal is to be silent."""

    def __init__(
        self,
        sockets: list[socket.socket],
        memory: Callable[[], Memory | None],
        note: Callable[[str], None],
    ) -> None:
        self._sockets = sockets
        self._memory = memory
        self._note = note
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, name="SICCT discovery", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.close()
        self._thread.join()
        self._stopped.close()

    def _serve(self) -> None:
        with selectors.DefaultSelector() as selector:
            for each in (self._stopped, *self._sockets):
                selector.register(each, selectors.EVENT_READ, each)
            while self._stopped not in (ready := [key.data for key, _ in selector.select()]):
                for each in ready:
                    with suppress(OSError, ValueError):
                        self._answer(each)

    def _answer(self, receiver: socket.socket) -> None:
        packet, (source, _) = receiver.recvfrom(MAX_PACKET)
        enquiry, sender, own = Enquiry.parse(packet), IPv4Address(source), self._sockets[0]
        name, port = own.getsockname()
        host = IPv4Address(name)
        if (memory := self._memory()) is None:
            return
        if not enquiry.may_be_answered(sender, host):
            self._note(f"discovery: no answer for {enquiry.host}, as {sender} has asked")
            return
        if host.is_unspecified:
            host = _facing(sender)
        elif receiver is not own and host != _facing(sender):
            return  # It has come from another of this machine's networks.
        description = Description(host, port, memory.mac, memory.name, enquiry.version)
        self._note(f"discovery: answered {enquiry.host}:{enquiry.port}")
        own.sendto(bytes(description), (str(enquiry.host), enquiry.port))


def _facing(peer: IPv4Address) -> IPv4Address:
    """This machine's address on the way to `peer`. Nothing is sent."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((str(peer), 9))
        return IPv4Address(probe.getsockname()[0])
