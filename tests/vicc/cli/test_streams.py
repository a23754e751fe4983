"""Standard streams that are closed, full, gone, or of a narrow encoding."""

import os
import subprocess
import sys

import pytest

from tests.support.bench import HBA_VICC, Shell, clean_environment
from vicc.control.server import ControlServer


@pytest.fixture
def sh(home, tmp_path):
    """Runs a line of shell, in which `vicc` is the command."""
    shell = Shell(clean_environment(home))

    def sh(line):
        script = f'python=$1; vicc() {{ "$python" -m vicc "$@"; }}; {line}'
        return shell.run("sh", "-c", script, "sh", sys.executable, cwd=tmp_path, check=False)

    return sh


@pytest.mark.parametrize("command", ["--help", "profiles", "inspect hba", "export hba ca-chain"])
def test_a_full_output_is_one_message(sh, command):
    result = sh(f"vicc {command} > /dev/full")
    assert result.returncode == 1
    assert result.stderr == (
        "Error: Cannot write to standard output: No space left on device. Send it elsewhere.\n"
    )


@pytest.mark.parametrize("command", ["profiles", "export hba ca-chain"])
def test_a_closed_output_gets_nothing(sh, command):
    result = sh(f"vicc {command} >&-")
    assert (result.returncode, result.stderr) == (0, "")


def test_a_card_file_is_served_with_all_streams_closed(sh):
    wrong_pin = "002000010826000000FFFFFFFF"
    result = sh(
        "vicc create smc-b my.card <&- >&- 2>&- &&"
        f"vicc apdu -v my.card {wrong_pin} <&- >&- 2>&- && vicc apdu my.card 80200001"
    )
    assert result.stdout == "63C2\n"


def test_no_password_is_asked_of_a_closed_input(sh):
    result = sh(
        "openssl genpkey -algorithm ed25519 -aes256 -pass pass:secret -out key.pem;"
        "vicc create hba my.card --key PrK.HP.AUT.E256=key.pem <&-"
    )
    assert result.stderr.startswith("Error: key.pem needs a password")


def test_a_reader_that_has_gone_needs_no_message():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        result = subprocess.run([*HBA_VICC, "profiles"], stdout=pipe, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (1, b"")


def test_a_character_that_the_encoding_lacks_is_spelled_out(sh):
    result = sh("PYTHONIOENCODING=latin-1 vicc create netlink-pdc Łukasz.card")
    assert result.stdout.startswith(r"\u0141ukasz.card: ")


def test_env_keeps_a_path_that_is_not_utf_8(sh, tmp_path):
    server = ControlServer(tmp_path / "s", lambda *_: {"PLACE": "/gr\udcfcn"})
    server.start()
    try:
        result = sh(
            'eval "$(PYTHONIOENCODING=utf-8:strict vicc env --socket s)";'
            'printf %s "$PLACE" | od -An -tx1'
        )
    finally:
        server.close()
    assert result.stdout.strip() == "2f 67 72 fc 6e"


def test_a_deleted_working_folder(sh):
    result = sh("mkdir gone; cd gone; rmdir ../gone; vicc apdu hba --pki mine 00")
    assert result.stderr == "Error: The working folder has been deleted. Change to another.\n"


_INTERRUPTED_AT_THE_FIRST_IMPORT = """
import sys
from vicc.__main__ import main

class Interrupter:
    def find_spec(self, *_):
        raise KeyboardInterrupt

sys.meta_path.insert(0, Interrupter())
main()
"""


def test_ctrl_c_during_the_start_leaves_no_traceback():
    command = [sys.executable, "-c", _INTERRUPTED_AT_THE_FIRST_IMPORT]
    result = subprocess.run(command, capture_output=True)
    assert (result.returncode, result.stderr) == (130, b"")
