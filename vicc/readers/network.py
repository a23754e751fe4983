"""A network namespace with nothing but a loopback interface, for vpcd to listen in.

vpcd listens on every interface that it sees. A threaded process cannot join a user namespace, so
a small helper lives in there and hands out sockets.
"""

import socket
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Self

from vicc.common.errors import ViccError
from vicc.readers.programs import find_program

# It answers each octet on its standard input with a TCP socket, and ends with that input.
_HELPER = """
import _socket as s, _struct, fcntl
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(s.socket(), SIOCSIFFLAGS, _struct.pack("16sH22x", b"lo", IFF_UP))
parent = s.socket(fileno=0)
while parent.recv(1):
    made = s.socket()
    parent.sendmsg([b"."], [(s.SOL_SOCKET, s.SCM_RIGHTS, _struct.pack("i", made.fileno()))])
    made.close()
"""
# The options of unshare, and those of nsenter. Root may be allowed the second without the first.
_WAYS = [(["--map-root-user"], ["--user", "--preserve-credentials"]), ([], [])]


class Network:
    @classmethod
    def create(cls) -> Self | None:
        """`None` where the system allows no such namespace."""
        unshare, nsenter = find_program("unshare"), find_program("nsenter")
        if unshare and nsenter:
            for making, entering in _WAYS:
                network = cls([unshare, *making, "--net"], [nsenter, *entering, "--net"])
                with suppress(OSError), network.new_socket():
                    return network
                network.close()
        return None

    def __init__(self, unshare: list[str], nsenter: list[str]) -> None:
        self._lock = threading.Lock()
        self._line, far_end = socket.socketpair()
        with far_end:
            self._line.setblocking(True)
            far_end.setblocking(True)
            self._helper = subprocess.Popen(
                [*unshare, sys.executable, "-I", "-S", "-c", _HELPER],
                stdin=far_end.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,  # Ctrl-C is for us to handle.
            )
        self.entrance = [*nsenter, "--target", str(self._helper.pid)]
        """A command prefix that leads into the namespace."""

    def new_socket(self) -> socket.socket:
        """A new TCP socket in the namespace."""
        with self._lock:
            self._line.sendall(b".", socket.MSG_NOSIGNAL)
            _, descriptors, _, _ = socket.recv_fds(self._line, 1, 1)
        if not descriptors:
            raise ConnectionAbortedError("the keeper of the network namespace has ended")
        made = socket.socket(fileno=descriptors[0])
        made.set_inheritable(False)
        return made

    def check(self) -> None:
        if self._helper.poll() is not None:
            raise ViccError("The process that keeps vpcd off the network has ended. Start anew.")

    def close(self) -> None:
        with self._helper, self._line:
            self._helper.kill()
