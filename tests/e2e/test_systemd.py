"""The units, as systemd's own checker reads them, and their commands as it would start them."""

import re
import shlex
import socket
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support import CHECKOUT
from tests.support.bench import TIMEOUT
from tests.support.system import stand_in_system, system_pcscd

UNITS = CHECKOUT / "systemd"


def unit(scope):
    return UNITS / scope / "hba-vicc.service"


@pytest.mark.parametrize("scope", ["system", "user"])
def test_systemd_finds_no_fault(shell, scope):
    result = shell.run("systemd-analyze", f"--{scope}", "verify", unit(scope))
    assert "hba-vicc" not in result.stdout + result.stderr


def test_the_system_unit_is_hardened(shell):
    shell.run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit("system"))


@contextmanager
def started(shell, scope, folder):
    """Runs ExecStart in the unit's environment, and waits for its readiness notification."""
    text = re.sub("%[SCEht]", str(folder), unit(scope).read_text())
    settings = " ".join(re.findall(r"^Environment=(.*)", text, re.MULTILINE))
    variables = dict(setting.split("=", 1) for setting in shlex.split(settings))
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    variables["NOTIFY_SOCKET"] = f"{shell.env['XDG_RUNTIME_DIR']}/notify"
    (line,) = re.findall(r"^ExecStart=(.*)", text, re.MULTILINE)
    command = re.sub(r"\$(\w+)", lambda found: variables[found[1]], line).split()
    (folder / "hba-vicc").mkdir()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(variables["NOTIFY_SOCKET"])
        manager.settimeout(TIMEOUT)
        with shell.spawn("env", *map("=".join, variables.items()), *command) as service:
            while b"READY=1" not in manager.recv(4096):
                pass
            yield
            assert service.stop() == 0


def test_the_system_unit_serves_an_unconfigured_opensc(shell):
    folder = Path(shell.env["XDG_RUNTIME_DIR"])
    with stand_in_system(shell) as system, system_pcscd(system), started(system, "system", folder):
        listing = system.run("pkcs11-tool", "-L").stdout
        assert "HBA (PIN.QES)" in listing
        assert "SMC-B (PIN.SMC)" in listing
        assert "HBA" in system.vicc("status", "--socket", folder / "hba-vicc/control").stdout
    assert (folder / "hba-vicc/pki").is_dir()


def test_the_user_unit_is_found_by_env(shell, tmp_path):
    with started(shell, "user", tmp_path):
        listing = shell.run("sh", "-c", 'eval "$(hba-vicc env)" && pkcs11-tool -L').stdout
        assert "SMC-B (PIN.SMC)" in listing
