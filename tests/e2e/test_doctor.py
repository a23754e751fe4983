"""`doctor` finds each obstacle, and its cure removes it. test_system_pcscd.py has more."""

import json
import os
import shlex
import shutil
import socket
import struct
import sys
from pathlib import Path

import pytest

from tests.support.bench import Served, Shell, wait_for
from tests.support.system import forbid_namespaces, hide_driver, system_pcscd
from vicc.issuer.pki import Pki
from vicc.readers.config import find_driver
from vicc.readers.programs import pcscd_command

# Lists no reader, and refuses each client's version as pcscd does.
PCSCD_OF_ANOTHER_AGE = """
import socket, struct, sys
listener = socket.socket(socket.AF_UNIX)
listener.bind(sys.argv[1])
listener.listen()
print("listening", flush=True)
while client := listener.accept()[0]:
    with client:
        while header := client.recv(8, socket.MSG_WAITALL):
            size, command = struct.unpack("II", header)
            client.recv(size, socket.MSG_WAITALL) if size else None
            client.sendall(struct.pack("III", 3, 0, 0x8010001E) if size else bytes(16 * 184))
"""


def diagnose(shell, *options):
    result = shell.vicc("doctor", "--json", *options, check=False)
    assert result.stderr == ""
    found = {finding["topic"]: finding for finding in json.loads(result.stdout)}
    problems = [topic for topic, finding in found.items() if finding["verdict"] == "problem"]
    assert result.returncode == bool(problems)
    return found, problems


def after(shell, cure):
    """The shell once it has run the cure."""
    return Shell(
        shell.env, (*shell.prefix, "bash", "-ec", f'{{ {cure}; }} 2>/dev/null; exec "$@"', "bash")
    )


@pytest.fixture
def deadly_driver(system):
    driver = hide_driver(system, "libccidtwin.so") / "libccidtwin.so"
    driver.write_bytes(find_driver("libccidtwin.so").read_bytes()[:4096])
    return driver


def test_a_driver_that_kills_pcscd_is_a_problem_only_without_vpcd(system, deadly_driver):
    found, problems = diagnose(system)
    assert problems == []
    assert "with vpcd readers" in found["private pcscd"]["message"]
    assert found["t1 driver"]["verdict"] == "note"
    assert "killed by SIGBUS" in found["t1 driver"]["message"]

    deadly_driver.with_name("libifdvpcd.so").unlink()
    found, problems = diagnose(system)
    assert problems == ["private pcscd"]
    assert "Install vsmartcard-vpcd" in found["private pcscd"]["cure"]


def test_a_vpcd_that_cannot_be_confined_is_told_of_once(system, deadly_driver, tmp_path):
    forbid_namespaces(system, tmp_path)
    with Served(system, "--private", "--reader", "vpcd") as served:
        found, problems = diagnose(served)
    assert problems == []
    assert str(found).count("listens on every network interface") == 1


def test_a_pcscd_without_libsystemd(system, tmp_path):
    script = f'#!/bin/sh\nunset LISTEN_FDS; exec {shlex.join(pcscd_command())} "$@"\n'
    (tmp_path / "pcscd").write_text(script)
    (tmp_path / "pcscd").chmod(0o755)
    forbid_namespaces(system, tmp_path)
    found, problems = diagnose(system)
    assert problems == []
    assert "without libsystemd" in found["exposure 1"]["message"]
    with system_pcscd(system):
        found, problems = diagnose(system)
    assert problems == ["private pcscd"]
    assert "Stop that one" in found["private pcscd"]["cure"]


def test_a_client_with_another_protocol_is_known_to_the_daemon(serve_once):
    served = serve_once("--empty")
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(served.env["PCSCLITE_CSOCK_NAME"])
        client.sendall(struct.pack("=5I", 12, 0x11, 4, 2, 0))
        wait_for(lambda: "protocol 4.2" in served.daemon.stderr)
    found, problems = diagnose(served)
    assert problems == ["complaint 1"]
    assert "speaks protocol 4.2" in found["complaint 1"]["message"]


def test_a_pcscd_with_another_protocol_is_found_from_the_clients_side(shell):
    path = shell.env["PCSCLITE_CSOCK_NAME"] = f"{shell.env['XDG_RUNTIME_DIR']}/pcscd.comm"
    with shell.spawn(sys.executable, "-c", PCSCD_OF_ANOTHER_AGE, path) as pcscd:
        pcscd.wait_for_output("listening")
        found, problems = diagnose(shell)
    assert problems == ["PC/SC"]
    assert "0x8010001E" in found["PC/SC"]["message"]


@pytest.mark.parametrize("share", [False, True], ids=["not shared", "shared"])
def test_another_user_needs_share(shell, share):
    """Python may lie where only root can read, so the doctor changes its user once it is loaded."""
    doctor = """
import json, os, pathlib, tempfile
from vicc.control import doctor
import vicc.issuer.pki
os.setgroups([]); os.setgid(65534); os.setuid(65534)
with tempfile.TemporaryDirectory() as tempfile.tempdir:
    findings = doctor.diagnose(pathlib.Path(os.environ["HBA_VICC_SOCKET"]))
    print(json.dumps({f.topic: vars(f) for f in findings}))
"""
    root = ("sudo", "-n", "-E") if os.geteuid() else ()
    result = shell.vicc("exec", *["--share"] * share, "--", *root, sys.executable, "-Bc", doctor)
    found = json.loads(result.stdout)
    assert found["daemon"]["verdict"] == "note"
    if share:
        assert "cards: 1" in found["PC/SC"]["message"]
    else:
        assert found["PC/SC"]["verdict"] == "problem"
        assert "--share" in found["PC/SC"]["cure"]


def test_a_shell_of_a_daemon_that_has_ended(system):
    with Served(system, "--private", "--empty", "--name", "former") as stale:
        assert "--share" in diagnose(stale)[0]["this shell"]["message"]
    with Served(system, "--private", "--empty"):
        found, problems = diagnose(stale)
        assert problems == ["this shell", "PC/SC"]
        assert "has ended" in found["this shell"]["message"]
        for topic in problems:
            assert diagnose(after(stale, found[topic]["cure"]))[1] == []


def test_among_several_daemons_the_cures_name_the_right_one(system):
    with (
        Served(system, "--private", "--empty") as first,
        Served(system, "--private", "--empty", "--name", "second") as second,
    ):
        found, problems = diagnose(first, "--daemon", "second")
        assert problems == ["this shell"]
        led = after(first, found["this shell"]["cure"])
        assert led.run("printenv", "OPENSC_CONF").stdout.strip() == second.env["OPENSC_CONF"]
        first.run("sh", "-c", found["reader 0"]["cure"])
        assert second.status()["readers"][0]["card"]


@pytest.fixture
def own(system, tmp_path):
    """A user whose PKI and cache lie in `tmp_path / "home"`."""
    (tmp_path / "home").mkdir()
    folders = {"XDG_DATA_HOME": "home/data", "XDG_CACHE_HOME": "home/cache", "TMPDIR": "."}
    system.env |= {name: str(tmp_path / path) for name, path in folders.items()}
    return system


def copy_pki(tmp_path):
    return Path(shutil.copytree(Pki().path, tmp_path / "home/data/hba-vicc/pki"))


def make_read_only(shell, folder):
    shell.run("mount", "-n", "--bind", "-o", "ro", folder, folder)


def test_a_new_user_is_fine_and_gets_no_pki_yet(own, tmp_path):
    found, problems = diagnose(own)
    assert (problems, found["test PKI"]["verdict"], found["cache"]["verdict"]) == ([], "ok", "ok")
    assert not (tmp_path / "home/data").exists()


def test_a_read_only_home(own, tmp_path):
    make_read_only(own, tmp_path / "home")
    found, problems = diagnose(own)
    assert (problems, found["test PKI"]["verdict"]) == ([], "note")
    assert "XDG_DATA_HOME" in found["test PKI"]["cure"]

    own.env["XDG_DATA_HOME"] = str(tmp_path / "writable")
    found, _ = diagnose(own)
    assert (found["test PKI"]["verdict"], found["cache"]["verdict"]) == ("ok", "note")
    assert "XDG_CACHE_HOME" in found["cache"]["cure"]


def test_a_pki_that_lacks_a_member(own, tmp_path):
    (copy_pki(tmp_path) / "x509-root-rsa.pem").unlink()
    found, problems = diagnose(own)
    assert problems == ["test PKI"]
    assert "x509-root-rsa.pem is missing" in found["test PKI"]["cure"]


def test_an_unfinished_pki_that_cannot_be_written(own, tmp_path):
    index = copy_pki(tmp_path) / "pki.json"
    content = json.loads(index.read_text())
    del content["members"]["cv-cup"]
    index.write_text(json.dumps(content))
    make_read_only(own, tmp_path / "home")
    assert diagnose(own)[1] == ["test PKI"]
