"""All that differs between Linux, macOS and Windows. docs/systems.md says what works where."""

import errno
import os
import select
import signal
import socket
import stat
import struct
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from vicc.common.errors import ViccError

IS_LINUX = sys.platform == "linux"
"""Only here can there be a private pcscd, and with it T=1 readers and `exec`."""
IS_POSIX = sys.platform != "win32"
"""Whether there are user IDs, file modes, `/bin/sh` and `/tmp`."""

if IS_POSIX:
    import fcntl

HAS_UNIX_SOCKETS = hasattr(socket, "AF_UNIX")
STOP_SIGNALS: tuple[signal.Signals, ...] = tuple(
    getattr(signal, name)
    for name in ("SIGHUP", "SIGINT", "SIGTERM", "SIGBREAK")
    if hasattr(signal, name)
)
MSG_NOSIGNAL: int = getattr(socket, "MSG_NOSIGNAL", 0)
"""For `sendall`. Without it, Python still ignores SIGPIPE unless the program has asked for it."""
O_BINARY: int = getattr(os, "O_BINARY", 0)
"""For `os.open`, lest Windows turn each LF into CRLF."""

_TCP_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None) if IS_LINUX else None
_SOL_LOCAL, _LOCAL_PEERCRED = 0, 1  # macOS, <sys/un.h>
_OWNER_BYTE = 2**30 + 1024
"""Lies past the end of any card file, and past the 512 bytes from 2**30 on that SQLite locks."""
_FOLDER_PATIENCE = 3600


def require_linux(what: str) -> None:
    """Refuses `what`, which needs a private pcscd, on any other system."""
    if not IS_LINUX:
        raise ViccError(
            f"{what} needs a private pcscd, which exists on Linux only. On this system, "
            "install vpcd and serve the cards to it with `hba-vicc run --host localhost`."
        )


def user_id() -> int:
    """The effective user. On Windows, it is the 0 that `stat` gives as every file's owner."""
    return os.geteuid() if IS_POSIX else 0


def user_temporary_folder() -> Path:
    """A name that is the same for all of this user's processes. Check it with `is_private`."""
    if IS_POSIX:
        return Path(f"/tmp/hba-vicc.{user_id()}")
    return Path(os.environ.get("LOCALAPPDATA") or Path.home(), "Temp", "hba-vicc")


def is_private(folder: os.stat_result) -> bool:
    """Whether only this user can enter. On Windows, a folder inherits that from the profile."""
    return stat.S_ISDIR(folder.st_mode) and (
        not IS_POSIX or (folder.st_uid == user_id() and not folder.st_mode & 0o077)
    )


def peer_user(connection: socket.socket) -> int:
    """The user at the other end of a Unix socket."""
    if IS_LINUX:
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    else:
        credentials = connection.getsockopt(_SOL_LOCAL, _LOCAL_PEERCRED, 76)
    return int.from_bytes(credentials[4:8], sys.byteorder)  # Second in both ucred and xucred.


def stop_listening(listener: socket.socket) -> None:
    """Wakes a thread that waits in `accept`: Linux does so on shutdown, the others on close."""
    if IS_LINUX:
        listener.shutdown(socket.SHUT_RDWR)
    else:
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)
        listener.close()


def abort_on_close(connection: socket.socket) -> None:
    """Has `close` send a reset."""
    linger = struct.pack("ii" if IS_POSIX else "HH", 1, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)


def keep_alive(connection: socket.socket, step: int) -> None:
    """Probes after `step` seconds of silence, `step` times, as far as the system can be told."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    # TCP_KEEPALIVE is macOS's name for TCP_KEEPIDLE.
    for name in ("TCP_KEEPIDLE", "TCP_KEEPALIVE", "TCP_KEEPINTVL", "TCP_KEEPCNT"):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), step)


def acknowledge_at_once(connection: socket.socket) -> None:
    """Turns delayed acknowledgements off, until Linux forgets it. Elsewhere it does nothing."""
    if _TCP_QUICKACK is not None:
        connection.setsockopt(socket.IPPROTO_TCP, _TCP_QUICKACK, 1)


def is_readable(connection: socket.socket, seconds: float) -> bool:
    """Waits so long at most for data or the end of the connection."""
    if not hasattr(select, "poll"):  # Where there is one, `select` fails for high descriptors.
        return bool(select.select([connection], [], [], seconds)[0])
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return bool(poll.poll(seconds * 1000))


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Waits until no other thread or process holds this folder's lock, and holds it."""
    if not IS_POSIX:
        with _lock_file(folder / ".lock", _FOLDER_PATIENCE):
            yield
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def database_lock(path: Path) -> Iterator[os.stat_result]:
    """Owns an SQLite file without hindering SQLite, and yields which file that is.

    Raises `BlockingIOError` if it has an owner.
    """
    with ExitStack() as held:
        if IS_LINUX:
            yield _lock_in_place(path, held)
            return
        # On macOS a `flock` meets SQLite's locks, and Windows cannot replace an open file.
        info, folder = path.stat(), user_temporary_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        held.enter_context(_lock_file(folder / f"{info.st_dev}-{info.st_ino}.lock", 0))
        yield info


def _lock_in_place(path: Path, held: ExitStack) -> os.stat_result:
    """Locks one byte, which works across NFS, and takes the `flock` that release 1.0 looks for."""
    whole = held.enter_context(path.open("rb"))
    try:
        fcntl.flock(whole, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno != errno.EBADF:  # NFS's answer. There, release 1.0 cannot own a file.
            raise
    byte = held.enter_context(path.open("r+b" if os.access(path, os.W_OK) else "rb"))
    if not _lock_byte(byte.fileno(), byte.writable()):
        # SMB makes a `flock` a lock on all bytes, which would be in SQLite's way as well.
        fcntl.flock(whole, fcntl.LOCK_UN)
        if not _lock_byte(byte.fileno(), byte.writable()):
            raise BlockingIOError
    return os.fstat(whole.fileno())


def _lock_byte(descriptor: int, is_writable: bool) -> bool:
    """A lock of the open file, as SQLite would release one of the process along with its own."""

    def ask(command: int, kind: int) -> int:
        request = struct.pack("hhqqi0q", kind, os.SEEK_SET, _OWNER_BYTE, 1, 0)
        return int.from_bytes(fcntl.fcntl(descriptor, command, request)[:2], sys.byteorder)

    try:
        ask(fcntl.F_OFD_SETLK, fcntl.F_WRLCK if is_writable else fcntl.F_RDLCK)
    except (BlockingIOError, PermissionError):
        return False
    return ask(fcntl.F_OFD_GETLK, fcntl.F_WRLCK) == fcntl.F_UNLCK  # A read lock may have company.


@contextmanager
def _lock_file(path: Path, patience: float) -> Iterator[None]:
    """Leaves the locking to SQLite, which knows each system's way."""
    import sqlite3  # Takes 2 ms, and Linux does without.

    with ExitStack() as held:
        try:
            connection = sqlite3.connect(path, timeout=patience, check_same_thread=False)
            held.enter_context(closing(connection)).execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            is_busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            raise OSError(errno.EAGAIN if is_busy else errno.EACCES, str(error)) from error
        yield
