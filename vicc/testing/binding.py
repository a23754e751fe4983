"""Finds out which pcscd this process's libpcsclite talks to. It keeps the first that it tries."""

import ctypes
import os
import socket
from contextlib import suppress
from pathlib import Path

_LIBRARY = "libpcsclite.so.1"
_SCARD_SCOPE_SYSTEM = 2


def can_reach(pcscd: str) -> bool | None:
    """Whether clients in this process get to the running pcscd that the environment names.

    `None` while the library is not loaded. Otherwise it is now bound, and stays loaded.
    """
    try:
        library = ctypes.CDLL(_LIBRARY, mode=os.RTLD_NOLOAD)
    except OSError:
        return None
    context = ctypes.c_long()
    if library.SCardEstablishContext(_SCARD_SCOPE_SYSTEM, None, None, ctypes.byref(context)):
        return False
    try:
        return pcscd in _peers()
    finally:
        library.SCardReleaseContext(context)


def _peers() -> list[object]:
    """The addresses that this process's sockets are connected to."""
    peers = []
    for link in list(Path("/proc/self/fd").iterdir()):
        with suppress(OSError):
            if str(link.readlink()).startswith("socket:"):
                # The flag keeps Python from making the socket non-blocking for a default time-out.
                kind = socket.SOCK_STREAM | socket.SOCK_NONBLOCK
                with socket.fromfd(int(link.name), socket.AF_UNIX, kind) as copy:
                    peers.append(copy.getpeername())
    return peers
