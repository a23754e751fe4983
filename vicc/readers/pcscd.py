"""A pcscd of our own, beside the system's: it needs neither root nor D-Bus."""

import logging
import os
import shutil
import socket
import subprocess
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from vicc.common.errors import ViccError
from vicc.readers.config import ReaderEntry
from vicc.readers.probe import SYSTEM_SOCKET

log = logging.getLogger(__name__)

_SYSTEM_PID_FILE = SYSTEM_SOCKET.with_name("pcscd.pid")
_SHORTEST_HEALTHY_LIFE = 1.0

# pcscd insists on /run/pcscd and takes every USB reader, so both are hidden from it.
_HIDE_SYSTEM = """
if [ -d /run/pcscd ]; then run=/run/pcscd; else run=/run; fi
mount -n -t tmpfs none $run
if [ -d /dev/bus/usb ]; then mount -n -t tmpfs none /dev/bus/usb || true; fi
"""
# Without a namespace, a size limit of zero keeps it from overwriting the system's pid file.
_SPARE_PID_FILE = """
trap '' XFSZ
ulimit -f 0
"""
# The listening socket arrives as standard input and is passed on as systemd would pass it.
# Had the parent ($0) died before setpriv ran, no signal would ever come.
_LAUNCH = """
[ $PPID = $0 ]
echo launching
LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null
"""


def find_program(name: str) -> str | None:
    """Also looks in the sbin folders, which an ordinary user's PATH may lack."""
    return shutil.which(name) or shutil.which(name, path="/usr/local/sbin:/usr/sbin:/sbin")


def require_program(name: str, package: str) -> str:
    if path := find_program(name):
        return path
    raise ViccError(f"{name} is not installed. Install the package {package}.")


def pcscd_command() -> list[str]:
    """A pcscd in the foreground that admits whoever can reach its socket."""
    program = require_program("pcscd", "pcscd")
    asks_polkit = b"disable-polkit" in Path(program).read_bytes()
    return [program, "--foreground", *(["--disable-polkit"] if asks_polkit else [])]


def dying_with_us(signal_name: str) -> list[str]:
    """A command prefix: the process gets this signal when the thread that started it ends."""
    return [require_program("setpriv", "util-linux"), "--pdeathsig", signal_name, "--"]


class PrivatePcscd:
    """Runs pcscd on `socket_path` and restarts it there if it ends. It dies with this process."""

    def __init__(
        self, folder: Path, entries: Sequence[ReaderEntry], socket_path: Path | None = None
    ) -> None:
        self.socket_path = socket_path or folder / "pcscd.comm"
        self.isolated = False
        """Whether it runs in a mount namespace of its own."""
        self._folder = folder
        self._entries = entries
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None
        self._stopping = False
        self._failure: ViccError | None = None
        self._output: deque[str] = deque(maxlen=8)

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def last_words(self) -> str:
        """The end of its log, indented, to follow a message."""
        return "".join(f"\n  {line}" for line in self._output.copy())

    def start(self) -> None:
        """Returns at once. Clients may connect already: they wait until pcscd is up."""
        configuration = self._folder / "reader.conf"
        configuration.write_text("\n".join(map(str, self._entries)))
        command = [*pcscd_command(), "--config", str(configuration)]

        listener = socket.socket(socket.AF_UNIX)
        try:
            listener.bind(os.fspath(self.socket_path))
        except OSError as error:
            listener.close()
            raise ViccError(
                f"Cannot listen on {self.socket_path}: {error.strerror or error}."
            ) from error
        listener.listen(socket.SOMAXCONN)
        self._stopping = False
        self._failure = None
        self._thread = threading.Thread(
            target=self._supervise, args=(command, listener), name="pcscd", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """Kills it: on a gentler signal it would remove the system's pid file, if it sees that."""
        with self._lock:
            self._stopping = True
            if self._process:
                self._process.kill()
        if self._thread:
            self._thread.join()
            self._thread = None
            self.socket_path.unlink(missing_ok=True)

    def check(self) -> None:
        """Raises the reason if pcscd cannot run."""
        if self._failure:
            raise self._failure

    def _supervise(self, command: list[str], listener: socket.socket) -> None:
        with listener:
            try:
                while self._run_once(command, listener):
                    log.warning("The private pcscd has ended. Starting it again.")
            except ViccError as error:
                self._failure = error
            except OSError as error:
                self._failure = ViccError(f"Cannot start pcscd: {error}.")

    def _run_once(self, command: list[str], listener: socket.socket) -> bool:
        """Returns when pcscd has ended, with whether it is wanted again."""
        unshare = require_program("unshare", "util-linux")
        for prefix in ([unshare, "--map-root-user", "--mount"], [unshare, "--mount"], []):
            self.isolated = bool(prefix)
            if not self.isolated:
                _require_run_folder()
            started = time.monotonic()
            with self._lock:
                if self._stopping:
                    return False
                process = self._process = self._spawn(prefix, command, listener)
            launched = self._follow(process)
            if self._stopping:
                return False
            if launched:
                if process.returncode > 0 and time.monotonic() - started < _SHORTEST_HEALTHY_LIFE:
                    break
                return True
        raise ViccError(f"pcscd ended as soon as it was started. It said:{self.last_words}")

    def _spawn(
        self, prefix: list[str], command: list[str], listener: socket.socket
    ) -> subprocess.Popen[bytes]:
        script = (_HIDE_SYSTEM if prefix else _SPARE_PID_FILE) + _LAUNCH
        return subprocess.Popen(
            [*prefix, *dying_with_us("KILL"), "/bin/sh", "-ec", script, str(os.getpid()), *command],
            stdin=listener.fileno(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # Version 2 looks for USB drivers in this folder, and finds none.
            env={
                "PATH": os.environ.get("PATH", os.defpath),
                "PCSCLITE_HP_DROPDIR": str(self._folder),
            },
            start_new_session=True,  # Ctrl-C is for us to handle.
        )

    def _follow(self, process: subprocess.Popen[bytes]) -> bool:
        """Logs the process's output until it ends. Returns whether it got as far as pcscd."""
        launched = False
        self._output.clear()
        with process:
            for line in process.stdout or ():
                text = line.decode(errors="replace").rstrip()
                if text == "launching":
                    launched = True
                else:
                    self._output.append(text)
                    log.debug("pcscd: %s", text)
        if not self.isolated:
            with suppress(OSError):
                if _SYSTEM_PID_FILE.stat().st_size == 0:
                    _SYSTEM_PID_FILE.unlink()
        return launched


def _require_run_folder() -> None:
    folder = SYSTEM_SOCKET.parent
    if not folder.is_dir() and not os.access(folder.parent, os.W_OK):
        raise ViccError(
            f"A private pcscd needs either user namespaces, which are forbidden here, or the "
            f"folder {folder}, which is missing. Create it with: sudo mkdir {folder}"
        )
