"""All that needs no private pcscd, with the calls taken away that macOS or Windows lacks."""

import json
import sys

import pytest

from tests.support import other_system
from tests.support.bench import wait_for
from tests.support.system import system_pcscd

WRONG_PIN = "00 20 00 01 08 26 00 00 00 FF FF FF FF"

IN_PROCESS = f"""
from vicc import terminal

def test_cards(in_process_card):
    hba = in_process_card("hba")
    assert hba.transmit("{WRONG_PIN}") == bytes.fromhex("63 C2")
    assert hba.retries_left("PIN.CH") == 2
    doctor, patient = terminal.attach(hba), terminal.attach(in_process_card("egk"))
    terminal.verify_pin(doctor, "123456")
    assert terminal.authenticate(doctor, patient)
"""

EVERY_HELP = """
from vicc.cli import main
for name in ["", *main.list_commands(None)]:
    assert main([*name.split(), "--help"], prog_name="hba-vicc", standalone_mode=False) == 0
"""


@pytest.fixture(params=["macos", "windows"])
def python(request):
    """The command for `python -m` on the other system."""
    return lambda *arguments: other_system.command(request.param, *arguments)


@pytest.fixture
def vicc(shell, python, tmp_path):
    return lambda *words, **options: shell.run(*python("vicc", *words), cwd=tmp_path, **options)


def test_the_calls_are_really_gone(shell, python, tmp_path):
    (tmp_path / "cos").mkdir()
    (tmp_path / "cos/__init__.py").write_text("import socket\nsocket.TCP_QUICKACK")
    result = shell.run(*python("cos.any"), env={"PYTHONPATH": str(tmp_path)}, check=False)
    assert "module 'socket' has no attribute 'TCP_QUICKACK'" in result.stderr


def test_every_command_has_its_help(shell, python, tmp_path):
    (tmp_path / "every_help.py").write_text(EVERY_HELP)
    shown = shell.run(*python("every_help"), env={"PYTHONPATH": str(tmp_path)}).stdout
    for name in ("run", "exec", "doctor", "c2c", "pinpad"):
        assert f"Usage: hba-vicc {name} " in shown


def test_a_card_file_is_made_used_and_read(vicc, tmp_path):
    assert vicc("create", "hba", "my.card", "--pki", "pki").stderr == ""
    assert "63C2" in vicc("apdu", "my.card", WRONG_PIN).stdout.replace(" ", "")
    assert "2 of 3 tries left" in vicc("inspect", "my.card").stdout
    exported = vicc("export", "my.card", "C.HP.AUT.R2048", "--pki", "pki").stdout
    assert exported.startswith("-----BEGIN CERTIFICATE-----")
    vicc("create", "smc-b", "my.card", "--pki", "pki", "--force")
    assert "SMC-B" in vicc("inspect", "my.card").stdout
    assert {path.name for path in tmp_path.iterdir()} == {"my.card", "pki"}


def test_in_process_cards(shell, python, tmp_path):
    (tmp_path / "test_mine.py").write_text(IN_PROCESS)
    assert "1 passed" in shell.run(*python("pytest", "-q"), cwd=tmp_path).stdout


def test_run_serves_a_vpcd(system, python, tmp_path):
    card = tmp_path / "my.card"
    system.vicc("create", "hba", card)

    def vicc(*words, **options):
        return system.run(*python("vicc", *words), **options)

    def tokens():
        return system.run("pkcs11-tool", "-L", check=False).stdout

    run = python("vicc", "run", "--host", "127.0.0.1", "--trace", tmp_path / "trace.jsonl", card)
    with system_pcscd(system), system.spawn(*run) as daemon:
        daemon.wait_for_output("Ctrl-C")
        system.env["OPENSC_CONF"] = json.loads(vicc("env", "--json").stdout)["OPENSC_CONF"]
        wait_for(lambda: "HBA (PIN.CH)" in tokens())
        assert "HBA" in json.loads(vicc("status", "--json").stdout)["readers"][0]["card"]["title"]
        assert "is in use" in vicc("apdu", card, WRONG_PIN, check=False).stderr
        vicc("remove")
        wait_for(lambda: "HBA" not in tokens())
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.stderr
    assert "SELECT" in (tmp_path / "trace.jsonl").read_text()
    assert "No daemon" in vicc("status", check=False).stderr
    vicc("apdu", card, "00 A4 04 0C")


@pytest.mark.parametrize("words", [("exec", "--", sys.executable, "-V"), ("run", "--private")])
def test_a_private_pcscd_is_refused_with_the_cure(vicc, words):
    result = vicc(*words, check=False)
    assert result.returncode != 0
    assert "Linux only" in result.stderr
    assert "hba-vicc run --host" in result.stderr
    assert result.stderr.count("\n") == 1


def test_the_doctor_says_what_works_here(vicc):
    result = vicc("doctor", check=False)
    assert "hba-vicc run --host" in " ".join(result.stdout.split())
    assert "apt-get" not in result.stdout
    assert result.stderr == ""
