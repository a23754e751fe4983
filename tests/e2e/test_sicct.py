"""`--reader sicct` as users start it: from the command line, and from pytest."""

import json
import sys
from types import SimpleNamespace

import pytest

from tests.support import CHECKOUT, other_system
from tests.support.bench import Served
from tests.support.sicct import INIT, SELECT_MF, VERIFY_PIN, Client, create, proof, validate
from tests.support.user_project import Project

FREE_PORT = "--reader", "sicct", "--listen", "sicct=0"


def connect(shell, folder):
    status = json.loads(shell.vicc("terminal", "--json", "--konnektor-files", folder).stdout)
    certificate, key = ((folder / f"konnektor-ecc.{end}").read_text() for end in ("pem", "key"))
    identity = SimpleNamespace(certificate=certificate, key=key)
    return Client((status["host"], status["port"]), identity), status


def test_a_killed_daemon_loses_no_confirmed_pairing(shell, tmp_path):
    arguments = *FREE_PORT, "--name", "killed", "hba"
    with Served(shell, *arguments) as served:
        client, before = connect(served, tmp_path)
        assert served.env["HBA_VICC_SICCT"] == f"127.0.0.1:{before['port']}"
        with client:
            client(INIT)
            confirmed = client(create())
            served.daemon.process.kill()
        assert confirmed.endswith("9000")

    with Served(shell, *arguments, "--pinpad-user", "wait") as served:
        client, after = connect(served, tmp_path)
        assert (after["mac"], after["certificates"]) == (before["mac"], before["certificates"])
        with client:
            client(INIT)
            assert client(validate()) == proof() + "9000"
            assert client("80120100") == "9001"
            asking = client.send(VERIFY_PIN)
            shown = served.vicc("terminal", "--press", "123456,ok").stdout
            assert client.answer(asking) == "9000"
            assert "Aktion erfolgreich" in shown and ", paired" in shown
            assert served.vicc("pairings").stdout.splitlines()[1].startswith("1  ")
            assert "no Konnektor" in served.vicc("pairings", "--delete", "1").stdout
            assert client(SELECT_MF, 1) == "6900"
            assert served.daemon.stop() == 0
            assert client.event() == "81020000"
        assert served.daemon.stderr == ""


def test_exec_needs_no_pcscd(shell):
    script = "import os; print(os.environ['HBA_VICC_SICCT'])"
    result = shell.vicc("exec", "--reader", "sicct", "--", sys.executable, "-c", script)
    assert result.stdout.startswith("127.0.0.1:")


@pytest.mark.parametrize("system", ["macos", "windows"])
def test_on_other_systems(shell, system, tmp_path):
    command = other_system.command(system, "vicc", "run", *FREE_PORT, "--name", system)
    with shell.spawn(*command) as daemon:
        daemon.wait_for_output("Ctrl-C")
        there = SimpleNamespace(
            vicc=lambda *words: shell.run(*other_system.command(system, "vicc", *words))
        )
        client, _ = connect(there, tmp_path)
        with client:
            assert client.begin(1)(VERIFY_PIN) == "9000"
        assert daemon.stop() == 0
        assert daemon.stderr == ""


def test_other_starts_do_without_the_terminal_and_its_library_is_named(shell):
    program = """
import sys
sys.modules["OpenSSL"] = None
import vicc.cli.run, vicc.cli.exec_, vicc.testing
print(*(name for name in sys.modules if "sicct.protocol" in name or "x509" in name))
from vicc.cli import main
main(["run", "--reader", "sicct", "--listen", "sicct=0"])
"""
    result = shell.run(sys.executable, "-c", program, check=False)
    assert (result.returncode, result.stdout) == (1, "\n")
    assert result.stderr.endswith("pip install 'hba-vicc[sicct]'\n")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--konnektor-ca", "ca.pem"), "need --reader sicct"),
        (("--reader", "sicct", "--private"), "no pcscd or vpcd"),
        ((*FREE_PORT, "--konnektor-ca", CHECKOUT / "LICENSE"), "LICENSE"),
    ],
)
def test_wrong_options(shell, arguments, words):
    result = shell.vicc("run", *arguments, check=False)
    assert result.returncode and words in result.stderr and "Traceback" not in result.stderr


SUITE = """
    import os
    import pytest
    from smartcard.System import readers
    from tests.support.sicct import INIT, VERIFY_PIN, Client, create
    from vicc.testing import ViccError

    sicct = pytest.mark.card_readers(kind="sicct")

    def use_the_terminal(card_readers):
        terminal = card_readers.terminal
        assert os.environ["HBA_VICC_SICCT"] == "{}:{}".format(*terminal.address)
        assert terminal.ca_certificates.count("BEGIN CERTIFICATE") == 4
        assert terminal.pairings == []
        hba = card_readers[0].insert("hba")
        with Client(terminal.address, terminal.konnektor_identity()) as client:
            client.begin(1)
            hba.pinpad("wait")
            asking = client.send(VERIFY_PIN)
            assert terminal.wait_for_prompt().is_secure
            assert terminal.press("000000 ok") == terminal.display
            assert client.answer(asking) == "63C2"
            terminal.pinpad("cancel")
            assert client(create("FF" * 16)) == "6401"
            terminal.fault("forget")
            assert client(VERIFY_PIN) == "6900"
            terminal.pinpad("right")
            assert client(create()).endswith("9000")
        assert hba.retries_left("PIN.CH") == 2
        terminal.replace_gsmc_kt(card_readers.new_card("gsmc-kt", "ecc-only"))
        assert terminal.ca_certificates.count("BEGIN CERTIFICATE") == 2
        terminal.fault("silence")

    def use_pcsc(card_readers):
        assert "HBA_VICC_SICCT" not in os.environ
        with pytest.raises(ViccError, match="no terminal"):
            card_readers.terminal
        card_readers[0].insert("hba")
        assert [str(reader) for reader in readers()] == [each.name for each in card_readers]
        readers()[0].createConnection().connect()

    @sicct
    def test_first(card_readers): use_the_terminal(card_readers)
    @sicct
    def test_second(card_readers): use_the_terminal(card_readers)
    def test_third(card_readers): use_pcsc(card_readers)
    @pytest.mark.card_readers(kind="sicct", count=1, strict=True)
    def test_fourth(card_readers): use_the_terminal(card_readers)
    def test_fifth(card_readers): use_pcsc(card_readers)
"""


@pytest.mark.parametrize(
    ("chosen", "outcomes"),
    [("test", {"passed": 5}), ("third or fourth or fifth", {"passed": 3, "deselected": 2})],
)
def test_the_plugin_switches_between_terminal_and_pcscd(shell, tmp_path, chosen, outcomes):
    project = Project(shell, tmp_path)
    project.write("test_kinds.py", SUITE)
    project.pytest("-k", chosen, env={"PYTHONPATH": str(CHECKOUT)}, **outcomes)
