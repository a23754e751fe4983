"""Finds terminals (6.2.3.1; gemSpec_Kon TUC_KON_054)."""

import socket
import time
from contextlib import suppress
from ipaddress import IPv4Address
from typing import NamedTuple

from vicc.common import platform
from vicc.common.addresses import LOOPBACK
from vicc.readers.sicct.protocol.discovery import MAX_PACKET, Description, Enquiry
from vicc.readers.sicct.settings import PORT
from vicc.terminal.errors import TerminalError


class Found(NamedTuple):
    name: str
    mac: str
    address: tuple[str, int]


def discover(host: str = LOOPBACK, port: int = PORT, *, timeout: float = 3) -> list[Found]:
    """The terminal at `host`, or for a broadcast address all that answer in time."""
    found: dict[bytes, Found] = {}
    deadline = time.monotonic() + timeout
    try:
        with _datagram_socket() as probe, _datagram_socket() as udp:
            probe.connect((host, port))  # It sends nothing, but picks the way.
            target = probe.getpeername()
            udp.bind((probe.getsockname()[0], 0))
            own, own_port = udp.getsockname()
            udp.sendto(bytes(Enquiry(IPv4Address(own), own_port)), target)
            while (left := deadline - time.monotonic()) > 0 and platform.is_readable(udp, left):
                with suppress(ValueError, ConnectionError):
                    packet, (sender, _) = udp.recvfrom(MAX_PACKET)
                    said = Description.parse(packet)
                    address = str(said.host), said.port
                    found[said.mac] = Found(said.name, said.mac.hex(":").upper(), address)
                    if sender == target[0]:
                        break
    except (OSError, OverflowError, UnicodeError) as error:
        raise TerminalError(f"searching for terminals at {host}:{port}", str(error)) from None
    return list(found.values())


def _datagram_socket() -> socket.socket:
    made = socket.socket(type=socket.SOCK_DGRAM)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    return made
