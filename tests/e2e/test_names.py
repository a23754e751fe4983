"""A daemon's paths are the same at every start, and `--share` opens its readers to other users."""

import os
import re
import signal
import stat
import uuid
from pathlib import Path

import pytest

from tests.support.bench import HBA_VICC, Served

SIGN = (
    *("pkcs11-tool", "--slot-index", "0", "--login", "--pin", "123456"),
    *("--sign", "--id", "06", "-m", "ECDSA-SHA256", "-i", "/dev/null", "-o", "/dev/null"),
)
VARIABLES = ("PCSCLITE_CSOCK_NAME", "OPENSC_CONF", "HBA_VICC_SOCKET")


@pytest.mark.parametrize("options", [(), ("--name", "practice")], ids=["default", "named"])
def test_a_shell_outlives_a_restart(shell, options):
    with Served(shell, "--private", *options) as first:
        assert first.status()["name"] == (options or ["default"])[-1]
        first.daemon.process.send_signal(signal.SIGKILL)
        first.daemon.process.wait()
    with Served(shell, "--private", "smc-b", *options) as second:
        assert second.env == first.env
        assert "PIN.SMC" in first.run("pkcs11-tool", "-L").stdout


def test_daemons_are_asked_by_name(shell):
    def refusal(*arguments):
        return shell.vicc(*arguments, check=False).stderr

    with (
        Served(shell, "--private", "--empty") as first,
        Served(shell, "--private", "--empty") as second,
    ):
        assert second.status()["name"] == "default-2"
        assert "A daemon named default is running" in refusal("run", "--name", "default")
        assert "Choose from: default-2, default." in refusal("status", "--name", "other")
        assert "A daemon's name has" in refusal("run", "--private", "--name", "../up")
        first.vicc("stop", "--daemon", "default-2")  # The name wins over the variable.
        assert second.daemon.process.wait(60) == 0

        stale = second.vicc("env")
        assert first.env["HBA_VICC_SOCKET"] in stale.stdout
        assert "has ended" in stale.stderr
        assert "No daemon answers" in second.vicc("insert", check=False).stderr


def test_env_unsets_what_another_daemon_left(shell):
    with Served(shell, "--private", "--empty") as first:
        pass
    with Served(shell, "--private", "--empty", "--strict"):
        assert first.vicc("env").stdout.startswith("unset OPENSC_CONF\n")


@pytest.fixture
def as_nobody():
    """Tests that are not root's have sudo, as scripts/test needs it."""
    prefix = ("sudo", "-n", f"--preserve-env={','.join(VARIABLES)}") if os.geteuid() else ()
    return *prefix, "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "env", "HOME=/"


@pytest.mark.parametrize("share", [True, False], ids=["shared", "not shared"])
def test_another_user_signs_inside_exec_only_with_share(shell, reader_kind, as_nobody, share):
    options = "--reader", reader_kind, *["--share"] * share
    command = "sh", "-c", 'umask 077; exec "$@"', "sh", *HBA_VICC, "exec", *options, "--"
    result = shell.run(*command, *as_nobody, *SIGN, check=False, cwd="/")
    assert (result.returncode == 0) == share, result.stderr


def test_another_user_signs_with_run_but_cannot_steer(shell, as_nobody):
    with Served(shell, "--private", "--share", "--name", uuid.uuid4().hex) as served:
        advice = re.search(r"(?s)Other users need:\n(.*?)\n\n", served.daemon.stdout)[1]
        shell.run(*as_nobody, "sh", "-ec", f'{advice}\nexec "$@"', "sh", *SIGN, cwd="/")
        control = served.env["HBA_VICC_SOCKET"]
        assert "Permission denied" in served.run(*as_nobody, "stat", control, check=False).stderr
        folder = Path(served.env["OPENSC_CONF"]).parent
        assert stat.S_IMODE(folder.stat().st_mode) == 0o755
        assert sorted(path.name for path in folder.iterdir()) == ["opensc.conf", "pcscd.comm"]
    assert not folder.exists()


def test_a_shared_folder_is_never_reached_through_a_link(shell, tmp_path):
    name = uuid.uuid4().hex
    (link := Path(f"/tmp/hba-vicc.{os.geteuid()}-{name}")).symlink_to(tmp_path)
    (tmp_path / "mine").touch()
    try:
        result = shell.vicc("run", "--private", "--share", "--name", name, check=False)
    finally:
        link.unlink()
    assert "is not a folder of yours" in result.stderr
    assert (tmp_path / "mine").exists()
