"""The daemon beside a system's pcscd, which runs in a stand-in system."""

import json
import sys

import pytest

from tests.support.bench import HBA_VICC, Served, wait_for
from tests.support.system import forbid_namespaces, hide_driver, require_serial_driver, system_pcscd
from vicc.readers.programs import pcscd_command

SHOW_ATR = ("opensc-tool", "--reader", "0", "--atr")
EHBA_ATR = "3b:d0:97:ff:81:b1:fe:45:1f:c7:eb\n"


def findings(shell):
    result = shell.vicc("doctor", "--json", check=False)
    found = {finding["topic"]: finding for finding in json.loads(result.stdout)}
    problems = [topic for topic, finding in found.items() if finding["verdict"] == "problem"]
    assert result.returncode == bool(problems)
    return found, problems


def test_run_uses_the_systems_vpcd(system):
    with system_pcscd(system), Served(system, "hba", "smc-b") as served:
        assert "Reader 1: Virtual PCD 00 01" in served.daemon.stdout
        assert "PCSCLITE_CSOCK_NAME" not in served.env
        assert "PIN.QES" in served.run("pkcs11-tool", "-L").stdout
        assert findings(served)[1] == []
        served.vicc("remove", "--slot", "0")
        assert "Card not present" in system.run(*SHOW_ATR, check=False).stderr

        refusal = system.vicc("run", "hba", "hba", "hba", check=False)
        assert "has 2 slots" in refusal.stderr
        assert "--private" in refusal.stderr


def test_run_starts_a_private_pcscd_where_none_runs(system):
    require_serial_driver()
    with Served(system) as served:
        assert served.status()["reader_kind"] == "t1"
        assert served.run(*SHOW_ATR).stdout == EHBA_ATR
        assert system.run("ls", "-A", "/run").stdout == ""


def test_run_starts_a_private_pcscd_where_the_systems_refuses_the_user(system):
    doorman = """if True:  # Hangs up on each client, as pcscd 2 does at polkit's word.
        import os, socket
        os.unlink("/run/pcscd/pcscd.comm")
        listener = socket.create_server("/run/pcscd/pcscd.comm", family=socket.AF_UNIX)
        print("listening", flush=True)
        while True:
            listener.accept()[0].close()
    """
    with system_pcscd(system), system.spawn(sys.executable, "-c", doorman) as polkit:
        polkit.wait_for_output("listening")
        with Served(system) as served:
            assert "polkit" in served.daemon.stderr
            assert served.run(*SHOW_ATR).stdout == EHBA_ATR
            assert findings(served)[1] == []
        with Served(system, "--system") as served:
            found, problems = findings(served)
            assert problems == ["this shell"]
            assert "polkit" in found["this shell"]["cure"]


def test_run_starts_a_pcscd_that_waits_for_its_first_client(system):
    activator = """if True:
        import os, select, socket, sys
        os.mkdir("/run/pcscd")
        listener = socket.create_server("/run/pcscd/pcscd.comm", family=socket.AF_UNIX)
        print("listening", flush=True)
        select.select([listener], [], [])
        os.set_inheritable(os.dup2(listener.fileno(), 3), True)
        os.execve(sys.argv[1], sys.argv[1:], {"LISTEN_FDS": "1", "LISTEN_PID": str(os.getpid())})
    """
    with system.spawn(sys.executable, "-c", activator, *pcscd_command()) as systemd:
        systemd.wait_for_output("listening")
        with Served(system):
            assert system.run(*SHOW_ATR).stdout == EHBA_ATR


def test_it_may_start_before_pcscd_and_outlives_it(system):
    with system.spawn(*HBA_VICC, "run", "--system") as daemon:
        daemon.wait_for_output("No vpcd listens on 127.0.0.1:35963")
        assert daemon.stdout == ""
        found, problems = findings(system)
        assert problems == ["reader 0"]
        assert "No vpcd listens" in found["reader 0"]["cure"]
        with system_pcscd(system):
            daemon.wait_for_output("Ready")
            assert system.run(*SHOW_ATR).stdout == EHBA_ATR
        daemon.wait_for_output("has closed the connection")
        with system_pcscd(system):
            wait_for(lambda: system.run(*SHOW_ATR, check=False).stdout == EHBA_ATR)


def test_an_occupied_slot_is_reported_and_taken_once_free(system):
    with (
        system_pcscd(system),
        Served(system) as first,
        system.spawn(*HBA_VICC, "run", "--atr", "3B808111FEEE") as second,
    ):
        second.wait_for_output("is occupied by another card")
        assert second.stdout == ""
        first.daemon.stop()
        second.wait_for_output("Ready")
        assert system.run(*SHOW_ATR).stdout == "3b:80:81:11:fe:ee\n"


def test_a_vpcd_is_reached_by_host_and_port(system):
    with system_pcscd(system), Served(system, "--host", "127.0.0.2", "--port", "35964") as served:
        served.vicc("remove")
        served.vicc("insert")
        assert system.run("opensc-tool", "--reader", "1", "--atr").stdout == EHBA_ATR
        assert "contradict" in system.vicc("run", "--system", "--private", check=False).stderr


@pytest.mark.parametrize("namespaces", [True, False], ids=["isolated", "no namespaces"])
def test_a_private_pcscd_leaves_the_systems_alone(system, reader_kind, namespaces, tmp_path):
    if not namespaces:
        forbid_namespaces(system, tmp_path)
    with system_pcscd(system) as pcscd:
        assert system.vicc("exec", "--reader", reader_kind, *SHOW_ATR).stdout == EHBA_ATR
        pid_file = system.run("cat", "/run/pcscd/pcscd.pid").stdout
        assert pid_file.rstrip("\n\0") == str(pcscd.process.pid)
        assert "Card not present" in system.run(*SHOW_ATR, check=False).stderr


def test_without_namespaces_or_a_run_folder_the_cure_is_named(system, tmp_path):
    forbid_namespaces(system, tmp_path)
    system.run("mount", "-n", "-t", "tmpfs", "-o", "ro", "none", "/run")
    result = system.vicc("exec", "true", check=False)
    assert result.returncode == 1
    assert result.stderr.endswith("sudo mkdir /run/pcscd\n")
    assert findings(system)[1] == ["private pcscd"]


def test_vpcd_stands_in_for_a_missing_serial_driver(system):
    hide_driver(system, "libccidtwin.so")
    result = system.vicc("exec", *SHOW_ATR)
    assert result.stdout == EHBA_ATR
    assert "libccidtwin.so) is missing" in result.stderr
    assert "Install libccid" in system.vicc("exec", "--reader", "t1", "true", check=False).stderr


def test_doctor_without_any_driver(system):
    hide_driver(system, "*")
    assert findings(system)[1] == ["t1 driver", "vpcd driver"]
    assert "Install the package libccid." in system.vicc("doctor", check=False).stdout


def test_doctor_follows_a_shell_to_the_daemon_and_back(system):
    found, problems = findings(system)
    assert problems == []
    assert "hba-vicc run" in found["daemon"]["cure"]
    with Served(system) as served:
        found, problems = findings(system)
        assert problems == ["this shell"]
        assert found["this shell"]["cure"] == 'eval "$(hba-vicc env)"'
        assert findings(served)[1] == []
    assert findings(served)[1] == ["daemon", "PC/SC"]
