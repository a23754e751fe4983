"""A pcscd of our own, beside the system's: it needs neither root nor D-Bus."""

import errno
import logging
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vicc.common import platform
from vicc.common.errors import ViccError
from vicc.readers.complaints import Complaints
from vicc.readers.config import ReaderEntry
from vicc.readers.probe import GET_READERS_STATE, SYSTEM_SOCKET
from vicc.readers.programs import pcscd_command, require_program, takes_our_socket
from vicc.readers.slot import PATIENCE

log = logging.getLogger(__name__)

_SYSTEM_PID_FILE = SYSTEM_SOCKET.with_name("pcscd.pid")
_SHORTEST_HEALTHY_LIFE = 1.0
_RESTART_DELAYS = (0.0, 0.1, 0.3, 1.0, 2.0)
_GLANCE = 0.005
# libccid misses a pseudo-terminal's modem lines, and its options for USB readers.
_HARMLESS = ("Get RS232 signals state failed", "ifd-ccid.bundle")

# pcscd insists on /run/pcscd and takes every USB reader, so both are hidden from it.
_HIDE_SYSTEM = """
if [ -d /run/pcscd ]; then run=/run/pcscd; else run=/run; fi
mount -n -t tmpfs none $run
if [ -d /dev/bus/usb ]; then mount -n -t tmpfs none /dev/bus/usb || true; fi
"""
# One that makes its own socket makes it there, so that has to be a folder which we see too.
_SHOW_RUN_FOLDER = """
mkdir -p /run/pcscd
mount -n --bind "$RUN_FOLDER" /run/pcscd
"""
# Without a namespace, a size limit of zero keeps it from overwriting the system's pid file.
_SPARE_PID_FILE = """
trap '' XFSZ
ulimit -f 0
"""
# Had the parent ($0) died before setpriv ran, no signal would ever come.
_LAUNCH = """
[ $PPID = $0 ]
echo launching
"""
# The listening socket arrives as standard input and is passed on as systemd would pass it.
_WITH_OUR_SOCKET = 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null'
_WITH_ITS_OWN_SOCKET = 'exec "$@"'


class FailedStart(ViccError):
    """pcscd itself has run, and has not come up with its readers."""

    def __init__(self, what: str, last_words: str, *, crashed: bool = False) -> None:
        super().__init__(f"{what} It said:{last_words or ' nothing.'}")
        self.crashed = crashed
        """Whether it has ended of its own accord, so that it would do so again."""


def dying_with_us(signal_name: str) -> list[str]:
    """A command prefix: the process gets this signal when the thread that started it ends."""
    return [require_program("setpriv", "util-linux"), "--pdeathsig", signal_name, "--"]


def listen(path: Path) -> socket.socket:
    """A socket for clients, in the place of any stale one. Its folder decides who may enter."""
    with ExitStack() as stack:
        listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        try:
            if _is_stale(path):
                path.unlink(missing_ok=True)
            listener.bind(os.fspath(path))
            path.chmod(0o666)
        except OSError as error:
            taken = error.errno == errno.EADDRINUSE
            cure = " Stop the daemon that uses it, or remove it." if taken else ""
            raise ViccError(f"Cannot listen on {path}: {error.strerror or error}.{cure}") from error
        listener.setblocking(True)
        listener.listen(socket.SOMAXCONN)
        stack.pop_all()
    return listener


def _is_stale(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as trial:
        trial.setblocking(False)
        return path.is_socket() and trial.connect_ex(os.fspath(path)) == errno.ECONNREFUSED


class PrivatePcscd:
    """Runs pcscd on `socket_path` and restarts it there if it ends. It dies with this process.

    `entrance` is a command prefix for it. Unless it `takes_our_socket`, `socket_path` is a link
    that only this user can follow, and that leads nowhere until pcscd is up.
    """

    def __init__(
        self,
        folder: Path,
        entries: Sequence[ReaderEntry],
        socket_path: Path | None = None,
        *,
        entrance: Sequence[str] = (),
        complaints: Complaints | None = None,
    ) -> None:
        self.socket_path = socket_path or folder / "pcscd.comm"
        self.isolated = False
        """Whether it runs in a mount namespace of its own."""
        self.failure: ViccError | None = None
        """Why it is not started again."""
        self._folder = folder
        self._run_folder = folder / "run"
        self._entries = entries
        self._entrance = entrance
        self._complaints = Complaints() if complaints is None else complaints
        self._listener: socket.socket | None = None
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._started = threading.Event()
        self._launched = False
        self._up_since: float | None = None
        self._output: deque[str] = deque(maxlen=5)

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @contextmanager
    def pinned(self) -> Iterator[int | None]:
        """Its process ID while it runs, which is not given back to the system meanwhile."""
        with self._lock:
            yield self.pid if self._process and self._process.returncode is None else None

    @property
    def last_words(self) -> str:
        """The end of its log, indented, to follow a message."""
        return "".join(f"\n  {line}" for line in self._output.copy())

    def start(self) -> None:
        """To be called once. It does not wait, and clients may connect before pcscd is up."""
        configuration = self._folder / "reader.conf"
        configuration.write_text("\n".join(map(str, self._entries)))
        command = [*pcscd_command(), "--config", str(configuration)]
        self._listener = listen(self.socket_path) if takes_our_socket() else None
        self._thread = threading.Thread(
            target=self._supervise, args=(command,), name="pcscd", daemon=True
        )
        self._thread.start()

    def wait_until_up(self, timeout: float | None = None) -> bool:
        """Whether it has answered for the first time. Raises the reason if it never will."""
        started = self._started.wait(timeout)
        self.check()
        return started

    def stop(self) -> None:
        """Kills it: on a gentler signal it would remove the system's pid file, if it sees that."""
        with self._lock:
            self._stopping.set()
            if self._process:
                self._process.kill()
        if self._thread:
            self._thread.join()
            self._thread = None
            self.socket_path.unlink(missing_ok=True)

    def check(self) -> None:
        """Raises the reason if pcscd cannot run."""
        if self.failure:
            raise self.failure

    def _supervise(self, command: list[str]) -> None:
        try:
            self._keep_running(command)
        except ViccError as error:
            self.failure = error
        except OSError as error:
            self.failure = ViccError(f"Cannot start pcscd: {error}.")
        finally:
            if self._listener:
                self._listener.close()
            self._started.set()

    def _keep_running(self, command: list[str]) -> None:
        delays = iter(_RESTART_DELAYS)
        while True:
            code = self._run_once(command)
            if self._stopping.is_set():
                return
            ending = _ending(code)
            if not self._started.is_set():
                crashed = -code not in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
                what = f"pcscd {ending} as it started."
                raise FailedStart(what, self.last_words, crashed=crashed)
            if self._up_since and time.monotonic() - self._up_since > _SHORTEST_HEALTHY_LIFE:
                delays = iter(_RESTART_DELAYS)
            if (delay := next(delays, None)) is None:
                what = f"pcscd keeps ending, and is not started again. The last one {ending}."
                raise FailedStart(what, self.last_words)
            log.warning("The private pcscd %s. Starting it again.", ending)
            self._stopping.wait(delay)

    def _run_once(self, command: list[str]) -> int:
        """Returns pcscd's exit code."""
        unshare = require_program("unshare", "util-linux")
        for prefix in ([unshare, "--map-root-user", "--mount"], [unshare, "--mount"], []):
            self.isolated = bool(prefix)
            script = self._prepare()
            with self._lock:
                if self._stopping.is_set():
                    return 0
                process = self._process = self._spawn(prefix, script, command)
            code = self._follow(process)
            if self._launched:
                return code
        raise ViccError(f"Cannot start pcscd:{self.last_words or ' no reason was given.'}")

    def _prepare(self) -> str:
        """Returns the shell script that becomes pcscd."""
        if not self.isolated:
            _require_run_folder()
        script = _HIDE_SYSTEM if self.isolated else _SPARE_PID_FILE
        if self._listener:
            return script + _LAUNCH + _WITH_OUR_SOCKET
        if self.isolated:
            script += _SHOW_RUN_FOLDER
            shutil.rmtree(self._run_folder, ignore_errors=True)
            self._run_folder.mkdir()
        else:
            _require_system_socket()
            self._complaints.add(
                f"This pcscd was built without libsystemd, and namespaces are forbidden here. So "
                f"it also listens on {SYSTEM_SOCKET}, where every local user reaches the cards. "
                "If that matters, allow unprivileged user namespaces."
            )
        own = self._run_folder / SYSTEM_SOCKET.name if self.isolated else SYSTEM_SOCKET
        self.socket_path.unlink(missing_ok=True)
        self.socket_path.symlink_to(own)
        return script + _LAUNCH + _WITH_ITS_OWN_SOCKET

    def _spawn(self, prefix: list[str], script: str, command: list[str]) -> subprocess.Popen[bytes]:
        shell = ["/bin/sh", "-ec", script, str(os.getpid())]
        return subprocess.Popen(
            [*self._entrance, *prefix, *dying_with_us("KILL"), *shell, *command],
            stdin=self._listener.fileno() if self._listener else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={
                "PATH": os.environ.get("PATH", os.defpath),
                "RUN_FOLDER": str(self._run_folder),
                # Version 2 looks for USB drivers in this folder, and finds none.
                "PCSCLITE_HP_DROPDIR": str(self._folder),
            },
            start_new_session=True,  # Ctrl-C is for us to handle.
        )

    def _follow(self, process: subprocess.Popen[bytes]) -> int:
        """Returns the exit code, once the process has ended and its log is read."""
        self._launched, self._up_since = False, None
        self._output.clear()
        reading = threading.Thread(target=self._read_log, args=(process,), daemon=True)
        reading.start()
        is_stuck = not self._greet(reading)
        if is_stuck:
            with self._lock:
                process.kill()
        reading.join()
        with suppress(ChildProcessError):
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        with self._lock, process:
            code = process.wait()
        if not self.isolated:
            self._clean_system_folder()
        if is_stuck:
            raise FailedStart("pcscd does not answer.", self.last_words)
        return code

    def _greet(self, reading: threading.Thread) -> bool:
        """Waits for pcscd's first answer, or its end. Returns whether either has come."""
        # libccid may take a second for each reader. Counting glances leaves out a Ctrl-Z.
        glances = iter(range(int((PATIENCE + 2 * len(self._entries)) / _GLANCE)))
        for _ in glances:
            with socket.socket(socket.AF_UNIX) as connection, suppress(OSError):
                connection.connect(os.fspath(self.socket_path))
                connection.sendall(GET_READERS_STATE, platform.MSG_NOSIGNAL)
                while not platform.is_readable(connection, _GLANCE):
                    if not reading.is_alive() or next(glances, None) is None:
                        return not reading.is_alive()
                if connection.recv(1):
                    self._up_since = time.monotonic()
                    self._started.set()
                    return True
            reading.join(_GLANCE)
            if not reading.is_alive():
                return True
        return False

    def _read_log(self, process: subprocess.Popen[bytes]) -> None:
        for line in process.stdout or ():
            text = line.decode(errors="replace").rstrip()
            if text == "launching":
                self._launched = True
            elif not any(words in text for words in _HARMLESS):
                self._output.append(text)
                log.debug("pcscd: %s", text)
                self._complaints.hear(text)

    def _clean_system_folder(self) -> None:
        with suppress(OSError):
            if _SYSTEM_PID_FILE.stat().st_size == 0:
                _SYSTEM_PID_FILE.unlink()
        with suppress(OSError):
            if not self._listener and _is_stale(SYSTEM_SOCKET):
                SYSTEM_SOCKET.unlink()


def _ending(code: int) -> str:
    if code >= 0:
        return f"ended with status {code}"
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-code).name}"
    return f"was killed by signal {-code}"


def _require_system_socket() -> None:
    folder = SYSTEM_SOCKET.parent
    if SYSTEM_SOCKET.exists() and not _is_stale(SYSTEM_SOCKET):
        obstacle, cure = "another pcscd listens there", "Stop that one"
    elif folder.is_dir() and not os.access(folder, os.W_OK):
        obstacle, cure = "you may not write there", f"Run: sudo chown $USER {folder}"
    else:
        return
    raise ViccError(
        f"This pcscd was built without libsystemd, so where namespaces are forbidden, it can only "
        f"listen on {SYSTEM_SOCKET}, and {obstacle}. {cure}; or allow unprivileged user namespaces."
    )


def _require_run_folder() -> None:
    folder = SYSTEM_SOCKET.parent
    if not folder.is_dir() and not os.access(folder.parent, os.W_OK):
        raise ViccError(
            f"A private pcscd needs either user namespaces, which are forbidden here, or the "
            f"folder {folder}, which is missing. Create it with: sudo mkdir {folder}"
        )
