"""`hba-vicc c2c` and `terminal.connect` as a user meets them, beside other PC/SC clients."""

import json
import os
import pty
import select
import subprocess
from contextlib import suppress

import pytest

from tests.support.bench import HBA_VICC, TIMEOUT
from tests.support.reference import reference
from tests.vicc.terminal import variants

SMC_B, EGK = "1", "2"
OTHER_PIN = "246810"


@pytest.fixture(scope="module")
def reader_kind():
    """The default, whichever that is on this system. test_c2c_scenarios.py uses vpcd."""


@pytest.fixture(scope="module")
def served(serve_for_module):
    return serve_for_module("hba", "smc-b", "egk", "--slots", 4)


def c2c(shell, *arguments, **options):
    return shell.vicc("c2c", *arguments, check=False, **options)


def on_a_terminal(shell, *arguments, typed=None, env=None):
    """All that a terminal of 72 columns shows, and the exit code."""
    master, slave = pty.openpty()
    process = subprocess.Popen(
        [*HBA_VICC, "c2c", *arguments],
        env=shell.env | {"NO_COLOR": "", "COLUMNS": "72"} | (env or {}),
        stdin=slave,
        stdout=slave,
        stderr=slave,
        start_new_session=True,
    )
    os.close(slave)
    shown = b""
    with suppress(OSError):  # The terminal closes with the process.
        while select.select([master], [], [], TIMEOUT)[0]:
            shown += os.read(master, 4096)
            if typed and shown.rstrip().endswith(b"left):"):
                os.write(master, typed.encode() + b"\n")
                typed = None
    os.close(master)
    return shown.decode(), process.wait(TIMEOUT)


def test_a_pipe_gets_plain_text_without_the_pin(served):
    result = c2c(served)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("The HBA unlocks the eGK\n")
    assert "VERIFY PIN.CH ******" in result.stdout
    assert "\x1b" not in result.stdout
    assert "shut before" in c2c(served).stdout  # The first run has left no rights behind.


def test_json_has_each_step_and_the_rights(served):
    report = json.loads(c2c(served, EGK, SMC_B, "--json").stdout)
    assert (report["format"], report["protocol"], report["refusal"]) == (1, "unlock", None)
    assert [(card["name"], card["reader"]) for card in report["cards"]] == [
        ("SMC-B", 1),
        ("eGK", 2),
    ]
    reads = [step for step in report["steps"] if step["step"] == "READ BINARY EF.GVD"]
    assert [(step["command"], step["status"]) for step in reads] == [
        ("00B0830000", "6982"),
        ("00B0830000", "9000"),
    ]
    assert "flagTI.30" in [right["name"] for right in report["rights"][0]["rights"]]
    assert "26123456FF" not in json.dumps(report)


def test_a_terminal_gets_colour_unless_it_declines(served):
    assert "\x1b[32m9000" in on_a_terminal(served)[0]
    shown, code = on_a_terminal(served, env={"NO_COLOR": "1"})
    assert (code, "\x1b" in shown) == (0, False)
    assert max(len(line) for line in shown.splitlines() if "│" in line) == 72


def test_output_that_cannot_hold_box_characters_is_ascii(served):
    result = c2c(served, env={"PYTHONIOENCODING": "latin-1"})
    assert "|<- VERIFY PIN.CH ****** --" in result.stdout


def test_a_typed_pin_is_not_shown(served):
    shown, code = on_a_terminal(served, "--ask-pin", typed="123456")
    assert (code, "123456" in shown) == (0, False)
    assert "PIN.CH of the HBA (3 tries are left):" in shown


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("0 1 --pin 246810", 1, "--pin 0=DIGITS for the HBA and --pin 1=DIGITS for the SMC-B"),
        ("0 2 --pin smc-b=246810", 1, "none was sent"),
        ("--pin 24681x", 2, "4 to 12 digits"),
        ("--ask-pin", 2, "needs a terminal"),
        ("0 0", 2, "named twice"),
        ("0 3", 1, "holds no card"),
        ("0 9", 1, "no reader fits"),
        ("2", 1, "No protocol fits the cards (eGK in reader 2)"),
        ("--cross missing.cvc", 1, "Cannot read missing.cvc"),
    ],
)
def test_what_cannot_work_is_refused_before_any_step(served, arguments, code, message):
    result = c2c(served, *arguments.split())
    assert (result.returncode, result.stdout) == (code, "")
    assert message in result.stderr
    assert "2468" not in result.stderr


def test_a_card_with_another_pin_loses_one_try_at_most(serve, tmp_path):
    other = {"MF/PIN.CH": {"secret": OTHER_PIN}}
    served = serve(variants.write(tmp_path / "hba.card", "hba", changes=other), "smc-b")
    first, second = c2c(served, "--json"), c2c(served)
    assert json.loads(first.stdout)["refusal"] == {
        "card": "HBA",
        "step": "VERIFY PIN.CH",
        "status": "63C2",
        "reason": "the PIN is wrong; 2 tries are left",
    }
    assert (first.returncode, second.returncode) == (1, 1)
    assert "2 tries are left, so the default PIN was not tried" in second.stderr
    assert c2c(served, "--pin", f"hba={OTHER_PIN}").returncode == 0


def test_without_a_pcscd_the_cure_is_named(shell):
    result = c2c(shell)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert "start `hba-vicc run`" in result.stderr


def test_a_running_daemon_is_found_without_its_environment(shell):
    """The program fails before it would fall back on the system's pcscd."""
    program = """
        import os
        from vicc import cli
        from vicc.terminal import pcsc

        del os.environ["PCSCLITE_CSOCK_NAME"]
        listed = pcsc.readers
        pcsc.readers = lambda: os.environ["PCSCLITE_CSOCK_NAME"] and listed()
        cli.main(["c2c"])
    """
    with shell.spawn(*HBA_VICC, "run", "--private", "hba", "smc-b") as daemon:
        daemon.wait_for_output("Ctrl-C")
        assert "both genuine" in shell.python(program).stdout


def test_gematiks_images_across_a_cross_certificate(serve):
    served = serve(*(reference(f"images/{n}.xml") for n in ("hba-g2-tlk-300543", "egk-g2-017222")))
    refused = c2c(served)
    assert refused.returncode == 1
    assert "refused MSE root DEGXX820214 with 6A88" in refused.stderr
    result = c2c(served, "--cross", reference("cvc"))
    assert (result.returncode, result.stdout.count("CERTIFICATE (cross)")) == (0, 2)


def test_a_card_that_is_pulled_midway_is_a_refusal(serve):
    served = serve("hba", "egk")
    served.vicc("fault", "remove-before", "--on", "00 82", "--slot", 1)
    result = c2c(served, "--json")
    refusal = json.loads(result.stdout)["refusal"]
    assert (result.returncode, refusal["card"]) == (1, "eGK")
    assert refusal["step"].startswith("EXTERNAL AUTHENTICATE")


def test_with_keep_another_client_finds_the_egk_unlocked(served):
    program = """
        import subprocess, sys
        egk = connect(2)
        subprocess.run([sys.executable, "-m", "vicc", "c2c", "--keep"], capture_output=True)
        print(egk.send("00B0830002")[-4:])
        egk.reconnect()
        connect(0).reconnect()
    """
    assert served.python(program).stdout == "9000\n"


def test_no_other_client_comes_between_and_none_is_waited_for_for_ever(served):
    program = """
        import threading
        from vicc import terminal

        def intrude():
            with terminal.connect(0) as hba:
                print("second:", terminal.pin_status(hba).state)

        with terminal.connect(0) as hba:
            terminal.verify_pin(hba, "123456")
            other = threading.Thread(target=intrude)
            other.start()
            try:
                with terminal.connect(0, timeout=0.3):
                    print("third")
            except terminal.TerminalError as error:
                print(error.reason)
            print("first:", terminal.pin_status(hba).state)
        other.join()
    """
    assert served.python(program).stdout.splitlines() == [
        "another connection has kept the card for 0.3 s; end it, or try again",
        "first: verified",
        "second: verifiable",
    ]


def test_a_card_that_another_program_has_to_itself_is_left_out(served):
    program = """
        import subprocess, sys
        from smartcard import scard
        hba = readers()[0].createConnection()
        hba.connect(mode=scard.SCARD_SHARE_EXCLUSIVE)
        subprocess.run([sys.executable, "-m", "vicc", "c2c"], check=True)
    """
    result = served.python(program)
    assert "Reader 0 is left out" in result.stderr
    assert result.stdout.startswith("The SMC-B unlocks the eGK")
