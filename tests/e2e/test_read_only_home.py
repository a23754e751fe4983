"""A home folder that cannot be written, as in many containers."""

import pytest

from tests.support.bench import Shell

MOUNT = 'mount --bind -o ro "$HOME" "$HOME" && exec "$@"'


@pytest.fixture
def user(shell, tmp_path):
    for name in ("home", "tmp"):
        (tmp_path / name).mkdir()
    env = {"HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"}
    env |= {"XDG_DATA_HOME": "", "XDG_CACHE_HOME": ""}
    user = Shell(shell.env | {name: str(value) for name, value in env.items()})
    user.prefix = ("unshare", "--map-root-user", "--mount", "sh", "-c", MOUNT, "sh")
    return user


def test_exec_works_with_a_temporary_pki_that_other_commands_share(user, tmp_path):
    listing = user.vicc("exec", "--", "sh", "-c", "pkcs11-tool -L; hba-vicc status")
    assert "HBA (PIN.CH)" in listing.stdout
    (notice,) = [line for line in listing.stderr.splitlines() if "PKI" in line]
    assert f"a temporary one in {tmp_path}/tmp/" in notice
    assert "set XDG_DATA_HOME" in notice
    iccsn = listing.stdout.partition("ICCSN ")[2][:20]
    assert iccsn.isdigit()
    assert iccsn in user.vicc("inspect", "hba").stdout
    assert list((tmp_path / "home").iterdir()) == []


def test_a_temporary_folder_that_others_can_enter_is_refused(user, tmp_path):
    (tmp_path / "tmp/hba-vicc.0.home").mkdir()
    (tmp_path / "tmp/hba-vicc.0.home").chmod(0o777)
    result = user.vicc("inspect", "hba", check=False)
    assert result.returncode == 1
    assert "is not a folder that only you can use" in result.stderr
