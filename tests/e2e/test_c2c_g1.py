"""`hba-vicc c2c` with cards of generation 1."""

import json
import sys

import pytest

from tests.support.bench import HBA_VICC
from tests.vicc.terminal.test_generation_1 import EACH_RUN, check_report

READERS = ["hba-g1", "hba", "smc-a-g1", "smc-b-g1", "smc-k-g1", "egk-g1", "egk"]


@pytest.fixture(scope="module")
def reader_kind():
    """The default, whichever that is on this system. test_c2c_scenarios.py uses vpcd."""


@pytest.fixture(scope="module")
def served(serve_for_module):
    return serve_for_module(*READERS)


def c2c(served, cards, *arguments):
    numbers = [READERS.index(card) for card in cards.split()]
    return served.vicc("c2c", *numbers, *arguments, check=False)


@EACH_RUN
def test_each_sensible_cast(served, cards, options, protocol, cast, finding):
    arguments = options.replace("--protocol", f"--protocol {protocol}").split()
    result = c2c(served, cards, *arguments, "--json")
    assert (result.returncode, result.stderr) == (0, "")
    check_report(json.loads(result.stdout), options, protocol, cast, finding)


def test_cards_of_two_generations_are_refused_before_any_step(served):
    result = c2c(served, "hba-g1 egk")
    assert (result.returncode, result.stdout) == (1, "")
    assert "the HBA G1 has only RSA keys and the eGK only elliptic curve keys" in result.stderr


def test_an_introduction_outlasts_the_daemon(shell, tmp_path):
    for profile in ("hba-g1", "smc-a-g1"):
        shell.vicc("create", profile, tmp_path / profile)
    cards = ("-c", tmp_path / "hba-g1", "-c", tmp_path / "smc-a-g1")

    def run(*arguments):
        return shell.vicc("exec", *cards, "--", *HBA_VICC, "c2c", *arguments, check=False)

    send = ("--protocol", "remote-pin", "--introduced", "--pin", "HBA=123456")
    assert "no introduction keys for the SMC-A" in run(*send).stderr
    assert "have stored introduction keys" in run("--protocol", "introduction").stdout
    result = run(*send)
    assert (result.returncode, "VERIFY CERTIFICATE" in result.stdout) == (0, False)
    assert "PIN.CH reached the HBA enciphered by the SMC-A" in result.stdout


@pytest.mark.spec("HPC Part 2 Table 96")
def test_an_authorised_smc_a_authorises_another(shell):
    """The holder stays connected, or pcscd would cut the power between the two runs."""
    script = f"""
import subprocess
from smartcard.System import readers
holder = readers()[1].createConnection()
holder.connect()
for arguments in (["0", "1", "--keep"], ["2", "1", "--protocol", "authorise"]):
    subprocess.run([*{[str(word) for word in HBA_VICC]}, "c2c", *arguments], check=True)
"""
    cards = ("-c", "hba-g1", "-c", "smc-a-g1", "-c", "smc-a-g1")
    output = shell.vicc("exec", *cards, "--", sys.executable, "-c", script).stdout
    assert "The SMC-A 1 authorises the SMC-A 2" in output
    assert "The role key of the SMC-A 2 was shut before, and works now." in output
