"""A stand-in for the system, with a /run and a loopback interface of its own.

Tests in it use pcscd's real default socket and vpcd's ports without touching the machine's.
"""

import sys
from contextlib import contextmanager

from tests.support.bench import Shell, wait_for
from vicc.readers.pcscd import pcscd_command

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
