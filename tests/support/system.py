"""A stand-in for the system, with a /run and a loopback interface of its own.

Tests in it use pcscd's real default socket and vpcd's ports without touching the machine's.
"""

import functools
import os
import shutil
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.support.bench import Shell, wait_for
from vicc.common.errors import ViccError
from vicc.daemon.backends import PrivateBackend, ReaderKind
from vicc.daemon.scratch import scratch_folder
from vicc.readers.programs import pcscd_command

BOOT = """
import fcntl, signal, socket, struct, subprocess
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
for folder in ("/run", "/dev/bus/usb"):
    subprocess.run(["mount", "-n", "-t", "tmpfs", "none", folder], check=folder == "/run")
print("booted", flush=True)
signal.pause()
"""


@contextmanager
def stand_in_system(shell):
    unshare = ("unshare", "--map-root-user", "--mount", "--net")
    assert shell.run(*unshare, "true", check=False).returncode == 0, (
        "The stand-in system needs user namespaces. On Ubuntu, allow them with: "
        "sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0"
    )
    with shell.spawn(*unshare, sys.executable, "-c", BOOT) as boot:
        boot.wait_for_output("booted")
        enter = ("nsenter", "-t", str(boot.process.pid), "-U", "-m", "-n", "--preserve-credentials")
        system = Shell(shell.env, enter)
        del system.env["PCSCLITE_CSOCK_NAME"]
        yield system


@contextmanager
def system_pcscd(system):
    with system.spawn(*pcscd_command()) as pcscd:
        wait_for(lambda: "Virtual PCD" in system.run("opensc-tool", "-l", check=False).stdout)
        yield pcscd


def forbid_namespaces(system, folder):
    (folder / "unshare").write_text("#!/bin/sh\necho Operation not permitted >&2\nexit 1\n")
    (folder / "unshare").chmod(0o755)
    system.env["PATH"] = f"{folder}:{system.env['PATH']}"


def hide_driver(system, name):
    """Returns the folder that now stands for that of the drivers."""
    folder = Path("/usr/lib/pcsc/drivers/serial")
    copy = Path(system.env["XDG_RUNTIME_DIR"], "drivers")
    shutil.copytree(folder, copy, ignore=shutil.ignore_patterns(name))
    system.run("mount", "-n", "--bind", copy, folder)
    return copy


def require_serial_driver():
    """Skips a test that needs `t1` or `pinpad` readers where those cannot work, but never in CI."""
    if reason := excuse_for_serial_readers():
        pytest.skip(reason)


def excuse_for_serial_readers():
    return None if os.environ.get("CI") else _why_no_serial_readers()


@functools.cache
def _why_no_serial_readers():
    """Only the driver is an excuse: vpcd readers must start."""
    reason = _why_no_start(ReaderKind.T1)
    return reason if reason and not _why_no_start(ReaderKind.VPCD) else None


def _why_no_start(kind):
    try:
        with scratch_folder() as folder, closing(PrivateBackend(kind, 1, folder, None)) as backend:
            backend.start(0)
            backend.wait_for_readers()
    except ViccError as error:
        return str(error).splitlines()[0]
    return None
