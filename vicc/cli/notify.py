"""Tells systemd how the service is doing, as sd_notify(3) describes."""

import os
import socket
from contextlib import suppress

from vicc.common.platform import IS_LINUX


def notify(*assignments: str) -> None:
    """Does nothing unless a service manager listens."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if IS_LINUX and address.startswith(("/", "@")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(
                "\n".join(assignments).encode(errors="replace"),
                socket.MSG_DONTWAIT,
                "\0" + address[1:] if address[0] == "@" else address,
            )
