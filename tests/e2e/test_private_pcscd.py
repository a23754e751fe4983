"""The private pcscd on systems where something is broken, missing or forbidden."""

import os
import shlex
import signal
import socket
import struct
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.support.bench import Served, descendants, wait_for
from tests.support.ccid_bench import open_bench
from tests.support.echo_card import EchoCard
from tests.support.system import forbid_namespaces, hide_driver, system_pcscd
from vicc.common.errors import ViccError
from vicc.daemon.backends import PrivateBackend, ReaderKind
from vicc.daemon.scratch import scratch_folder
from vicc.readers import pcscd
from vicc.readers.config import find_driver
from vicc.readers.probe import Probe

SHOW_ATR = ("opensc-tool", "--reader", "0", "--atr")
EHBA_ATR = "3b:d0:97:ff:81:b1:fe:45:1f:c7:eb\n"


@pytest.fixture
def deadly_driver(system, tmp_path):
    """The serial driver is cut short, so that pcscd gets SIGBUS as it loads it."""
    cache = Path(system.env["XDG_CACHE_HOME"], "hba-vicc")
    (tmp_path / "hba-vicc").mkdir()
    for entry in cache.glob("*"):  # The cached cards, but not what is known of the driver.
        if entry.is_dir():
            (tmp_path / "hba-vicc" / entry.name).symlink_to(entry)
    system.env["XDG_CACHE_HOME"] = str(tmp_path)
    driver = hide_driver(system, "libccidtwin.so") / "libccidtwin.so"
    driver.write_bytes(find_driver("libccidtwin.so").read_bytes()[:4096])
    return driver


def stand_in_pcscd(folder, script):
    """Returns a PATH on which `pcscd` is this script."""
    (folder / "pcscd").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "pcscd").chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


def ignore_listen_fds(system, folder):
    command = shlex.join(pcscd.pcscd_command())
    system.env["PATH"] = stand_in_pcscd(folder, f'unset LISTEN_FDS; exec {command} "$@"')


@pytest.fixture
def start():
    with ExitStack() as stack:

        def start(socket_path=None, changeable=False):
            folder = stack.enter_context(scratch_folder())
            backend = PrivateBackend(ReaderKind.VPCD, 1, folder, socket_path, changeable)
            stack.enter_context(closing(backend)).start(0)
            backend.wait_for_readers()
            return backend

        yield start


def test_a_driver_that_kills_pcscd_costs_one_line_until_it_changes(system, deadly_driver):
    first = system.vicc("exec", "--", "pkcs11-tool", "--list-token-slots")
    assert "HBA (PIN.CH)" in first.stdout
    (line,) = first.stderr.splitlines()
    assert "so the readers are vpcd's: pcscd was killed by SIGBUS as it started" in line

    later = system.vicc("exec", *SHOW_ATR)
    assert (later.stdout, later.stderr) == (EHBA_ATR, "")
    os.utime(deadly_driver, (0, 0))
    assert system.vicc("exec", "true").stderr.splitlines() == [line]


def test_the_fallback_needs_no_writable_cache(system, deadly_driver, tmp_path):
    (tmp_path / "hba-vicc" / "broken-driver").mkdir()
    result = system.vicc("exec", *SHOW_ATR)
    assert (result.stdout, len(result.stderr.splitlines())) == (EHBA_ATR, 1)


@pytest.mark.parametrize(
    ("options", "cure"),
    [(("--reader", "pinpad"), "Use --reader vpcd"), ((), "Install vsmartcard-vpcd")],
    ids=["explicit", "no vpcd"],
)
def test_without_a_fallback_the_cause_and_the_cure_are_named(system, deadly_driver, options, cure):
    if not options:
        deadly_driver.with_name("libifdvpcd.so").unlink()
    result = system.vicc("exec", *options, "true", check=False)
    assert result.returncode == 1
    assert all(words in result.stderr for words in ("libccidtwin.so", "SIGBUS", cure))
    assert len(result.stderr.splitlines()) < 10


@pytest.mark.parametrize(
    ("ending", "told"), [("exit 0", "ended with status 0"), ("kill -ABRT $$", "killed by SIGABRT")]
)
def test_a_failed_start_tells_how_pcscd_ended(start, monkeypatch, tmp_path, ending, told):
    script = f"# sd_listen_fds\nulimit -c 0; echo out of luck; {ending}"
    monkeypatch.setenv("PATH", stand_in_pcscd(tmp_path, script))
    with pytest.raises(ViccError, match=f"{told} as it started. It said:\n  out of luck$"):
        start()


def test_restarts_come_to_an_end(start, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(pcscd, "_RESTART_DELAYS", (0, 0.01, 0.02))
    command = shlex.join(pcscd.pcscd_command())
    monkeypatch.setenv("PATH", stand_in_pcscd(tmp_path, f'# sd_listen_fds\nexec {command} "$@"'))
    backend = start()
    stand_in_pcscd(tmp_path, "exit 3")
    os.kill(backend.pcscd.pid, signal.SIGKILL)
    backend.pcscd._thread.join(60)
    with pytest.raises(ViccError, match=r"not started again\. The last one ended with status 3"):
        backend.check()
    assert caplog.text.count("Starting it again") == 3

    (tmp_path / "pcscd").unlink()
    backend.reshape(ReaderKind.VPCD, 1)
    assert backend.slots[0].shows_card() is False


def listeners(system):
    return system.run("ss", "--no-header", "--listening", "--tcp", "--numeric").stdout


def test_a_private_vpcd_listens_where_no_other_host_gets(system):
    with Served(system, "--private", "--reader", "vpcd") as served:
        assert served.run(*SHOW_ATR).stdout == EHBA_ATR
        assert listeners(system) == ""
        family = map("/proc/{}".format, descendants(served.daemon.process.pid))
        (proc,) = (Path(p) for p in family if Path(p, "comm").read_text() == "pcscd\n")
        assert " 0A " in (proc / "net/tcp").read_text()
        assert (proc / "ns/net").readlink() != Path(f"/proc/{system.prefix[2]}/ns/net").readlink()
        assert served.daemon.stderr == ""


def test_where_it_cannot_be_confined_the_user_is_warned(system, tmp_path):
    forbid_namespaces(system, tmp_path)
    with Served(system, "--private", "--reader", "vpcd") as served:
        assert served.run(*SHOW_ATR).stdout == EHBA_ATR
        assert "0.0.0.0:" in listeners(system)
        assert served.daemon.stderr.count("listens on every network interface") == 1


def test_a_pcscd_without_libsystemd_serves_and_restarts(monkeypatch, tmp_path):
    command = shlex.join(pcscd.pcscd_command())
    monkeypatch.setenv("PATH", stand_in_pcscd(tmp_path, f'unset LISTEN_FDS; exec {command} "$@"'))
    with open_bench(kind="vpcd") as bench:
        assert bench.insert(EchoCard()).transmit(b"\0\0\0\0") == b"\x90\x00"
        os.kill(old := bench.pcscd.pid, signal.SIGKILL)
        wait_for(lambda: bench.pcscd.pid != old)
        assert bench.insert(EchoCard()).transmit(b"\0\0\0\0") == b"\x90\x00"
        assert bench.backend.complaints == []


def test_without_libsystemd_and_namespaces_it_needs_the_systems_socket(system, tmp_path):
    ignore_listen_fds(system, tmp_path)
    forbid_namespaces(system, tmp_path)
    result = system.vicc("exec", *SHOW_ATR)
    assert result.stdout == EHBA_ATR
    assert "every local user reaches the cards" in result.stderr
    assert system.run("ls", "-A", "/run/pcscd").stdout == ""
    with system_pcscd(system):
        assert "another pcscd listens there" in system.vicc("exec", "true", check=False).stderr
        assert "Virtual PCD" in system.run("opensc-tool", "-l").stdout


@pytest.mark.parametrize("changeable", [False, True], ids=["direct", "relayed"])
def test_a_client_with_another_protocol_is_complained_of_once(start, caplog, changeable):
    backend = start(changeable=changeable)
    for minor in (2, 2, 3):
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(backend.environment["PCSCLITE_CSOCK_NAME"])
            client.sendall(struct.pack("=5I", 12, 0x11, 4, minor, 0))
            assert client.recv(12, socket.MSG_WAITALL)[8:] == struct.pack("=I", 0x8010001E)
    wait_for(lambda: len(caplog.messages) == 2)
    assert backend.complaints == caplog.messages
    assert "speaks protocol 4.2," in backend.complaints[0]
    assert "speaks protocol 4.3," in backend.complaints[1]


@pytest.mark.parametrize("changeable", [False, True], ids=["direct", "relayed"])
def test_the_socket_replaces_a_stale_one_but_no_live_one(start, changeable):
    with scratch_folder() as folder:
        with socket.socket(socket.AF_UNIX) as killed:
            killed.bind(str(path := folder / "socket"))
        start(path, changeable)
        assert path.stat().st_mode & 0o777 == 0o666
        with pytest.raises(ViccError, match="Stop the daemon that uses it"):
            start(path, changeable)
        with closing(Probe(path)) as probe:
            assert "hba-vicc vpcd 0 00 00" in probe.readers()
