"""`hba-vicc run` with a private pcscd, and the commands that control it."""

import os
import signal
import socket
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.bench import HBA_VICC, Served, descendants, is_running, wait_for
from vicc.cards.opening import read_card
from vicc.storage import cardfile

READ_ICCSN = "00B0820000"
PIN_STATUS = "80200001"
RIGHT_PIN = "002000010826123456FFFFFFFF"
WRONG_PIN = "002000010826654321FFFFFFFF"
WRONG_QES_PIN = "002000810826654321FFFFFFFF"


def advice_of(daemon):
    daemon.wait_for_output("Ctrl-C")
    return daemon.stdout.partition("try:\n")[2].partition("\n\n")[0]


@pytest.mark.parametrize("program", [["hba-vicc"], HBA_VICC], ids=["command", "module"])
def test_the_ready_message_leads_a_shell_without_the_venv_to_the_card(shell, program):
    with shell.spawn(*program, "run", "--private") as daemon:
        advice = advice_of(daemon)
        for expected in ("Reader 0: hba-vicc ", "HBA", "PIN.CH", "PIN.QES", "123456"):
            assert expected in daemon.stdout
        listing = shell.run("sh", "-ec", advice, env={"PATH": os.defpath}, cwd="/")
        assert "PIN.QES" in listing.stdout
        assert daemon.stderr == ""


def test_the_ready_message_gives_the_bare_name_if_that_is_linked_as_by_pipx(shell, tmp_path):
    (tmp_path / "hba-vicc").symlink_to(Path(sys.executable).with_name("hba-vicc"))
    shell.env["PATH"] = f"{tmp_path}:{os.defpath}"
    with shell.spawn("hba-vicc", "run", "--private", "--empty") as daemon:
        assert advice_of(daemon) == '  eval "$(hba-vicc env)"\n  hba-vicc insert hba'


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["INT", "TERM"])
def test_it_stops_cleanly_and_tells_systemd(shell, number):
    runtime = Path(shell.env["XDG_RUNTIME_DIR"])
    shell.env |= {"NOTIFY_SOCKET": str(runtime / "notify"), "TMPDIR": str(runtime)}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(shell.env["NOTIFY_SOCKET"])
        manager.settimeout(60)
        with shell.spawn("env", "--default-signal", *HBA_VICC, "run", "--private") as daemon:
            assert manager.recv(4096).startswith(b"READY=1\nSTATUS=")
            processes = descendants(daemon.process.pid)
            daemon.process.send_signal(number)
            assert (daemon.process.wait(30), daemon.stderr) == (0, "")
        assert manager.recv(4096) == b"STOPPING=1"
    assert not any(map(is_running, processes))
    assert sorted(path.name for path in runtime.rglob("*")) == ["hba-vicc", "notify"]


def test_polls_keep_and_resets_clear_the_security_state(serve):
    result = serve().python(f"""
        import time
        from smartcard import scard
        card = connect()
        for reset in (scard.SCARD_LEAVE_CARD, scard.SCARD_RESET_CARD, scard.SCARD_UNPOWER_CARD):
            card.send("{RIGHT_PIN}")
            time.sleep(1 if reset == scard.SCARD_LEAVE_CARD else 0)
            card.reconnect(disposition=reset)
            print(card.send("{PIN_STATUS}"))
    """)
    assert result.stdout.split() == ["9000", "63C3", "63C3"]


def test_two_cards_of_one_profile_differ(serve_once):
    served = serve_once("hba", "hba-g2.1")
    first, second = served.send(READ_ICCSN), served.send(READ_ICCSN, reader=1)
    assert first[0].startswith("5A0A80276")
    assert second[0].startswith("5A0A80276")
    assert first != second


def test_a_removed_card_goes_back_as_it_was_and_a_named_one_is_new(serve):
    served = serve()
    assert served.send(WRONG_PIN) == ["63C2"]
    served.vicc("remove")
    assert "Card not present" in served.run("opensc-tool", "-r", "0", "-a", check=False).stderr
    served.vicc("insert")
    assert served.send(PIN_STATUS) == ["63C2"]
    served.vicc("remove")
    served.vicc("insert", "hba")
    assert served.send(PIN_STATUS) == ["63C3"]


def test_a_card_file_is_found_from_the_callers_folder_and_freed_on_removal(serve_once, tmp_path):
    served = serve_once("--empty")
    served.vicc("create", "hba", "my card", cwd=tmp_path)
    served.vicc("insert", "my card", cwd=tmp_path)
    assert served.send(WRONG_PIN) == ["63C2"]
    served.vicc("remove")
    assert served.vicc("apdu", tmp_path / "my card", WRONG_PIN).stdout == "63C1\n"
    served.vicc("insert")
    assert served.send(PIN_STATUS) == ["63C1"]


def test_opensc_is_told_of_a_new_atr(serve_once):
    served = serve_once("--empty")
    served.vicc("insert", "hba", "--atr", "3B 80 81 11 FE EE")
    assert "PIN.QES" in served.run("pkcs11-tool", "-L").stdout


@pytest.mark.parametrize("later", [False, True], ids=["at the start", "inserted later"])
def test_opensc_is_told_of_the_warm_atr_too(serve_once, tmp_path, later):
    card = read_card("hba").card.objects
    cold, warm = bytes.fromhex("3B808111FEEE"), bytes.fromhex("3B8081112030")
    card.attributes = replace(card.attributes, atr=cold, warm_atr=warm)
    cardfile.create(file := tmp_path / "two-atrs.card", card)
    served = serve_once("--empty" if later else file)
    if later:
        served.vicc("insert", file)
    result = served.python("""
        import subprocess
        from smartcard import scard
        card = connect()  # Holds the power on.
        for _ in ("cold", "warm"):
            listing = subprocess.check_output(["pkcs11-tool", "-L"], text=True)
            print(bytes(card.getATR()).hex(), "PIN.QES" in listing)
            card.reconnect(disposition=scard.SCARD_RESET_CARD)
    """)
    assert result.stdout.split() == [cold.hex(), "True", warm.hex(), "True"]


def test_each_card_has_its_own_interface(serve):
    served = serve("hba,contactless", "hba", "--slots", "4")
    served.vicc("insert", "hba", "--contactless")
    served.vicc("insert", "hba")
    result = served.python(f"""
        for card in map(connect, range(4)):
            print(bytes(card.getATR())[:4].hex(), card.send("{RIGHT_PIN}"))
    """)
    # Without PACE, no PIN may travel through the air.
    assert result.stdout.splitlines() == ["3b888001 6982", "3bd097ff 9000"] * 2


def test_every_apdu_gets_a_status_word(serve):
    assert serve().send("A4", "00A4", "00A404", "00A4040C05AA", PIN_STATUS) == [
        *["6700"] * 4,
        "63C3",
    ]


def test_the_card_outlives_its_private_pcscd_and_forgets_only_the_login(serve):
    served = serve()
    assert served.send(RIGHT_PIN, "00A4040C06D27600006601", WRONG_QES_PIN)[2] == "63C2"

    def pcscd():
        family = descendants(served.daemon.process.pid)
        return [pid for pid in family if Path(f"/proc/{pid}/comm").read_text() == "pcscd\n"]

    os.kill(*pcscd(), signal.SIGKILL)
    served.daemon.wait_for_output("Starting it again")
    wait_for(lambda: served.status()["readers"][0]["state"] == "present")
    assert served.send(PIN_STATUS, "00A4040C06D27600006601", "80200081") == [
        "63C3",
        "9000",
        "63C2",
    ]


def test_strict_leaves_opensc_out(serve_once):
    served = serve_once("--strict")
    assert "OPENSC_CONF" not in served.env
    assert served.send("00A4040C0CA000000063504B43532D3135") == ["6A82"]


def test_the_myeid_atr_needs_no_configuration(serve_once):
    served = serve_once("--atr", "myeid")
    del served.env["OPENSC_CONF"]
    assert "PIN.QES" in served.run("pkcs11-tool", "-L").stdout


def test_mistakes_are_named_and_change_nothing(serve_once):
    served = serve_once("hba", "hba", "--slots", "3")
    before = served.status()
    for arguments, complaint in {
        "insert hba --slot 0": "already holds",
        "insert hba --slot 3": "no reader 3",
        "insert hba --slot -1": "no reader -1",
        "insert no-such-card": "no-such-card",
        "remove": "Readers 0, 1 hold cards",
        "remove --slot 2": "no card in reader 2",
    }.items():
        result = served.vicc(*arguments.split(), check=False)
        assert (result.returncode, result.stdout) == (1, "")
        assert complaint in result.stderr
    assert served.status() == before
    table = served.vicc("status").stdout.splitlines()[3:]
    assert [("present" in row, "empty" in row) for row in table] == [(1, 0), (1, 0), (0, 1)]


def test_env_quotes_for_the_shell(shell):
    path = Path(shell.env["XDG_RUNTIME_DIR"], "it's $(here)")
    with shell.spawn(*HBA_VICC, "run", "--private", "--empty", "--socket", path) as daemon:
        daemon.wait_for_output("Ctrl-C")
        script = 'eval "$(hba-vicc env --socket "$0")"; printenv HBA_VICC_SOCKET'
        assert shell.run("sh", "-ec", script, path).stdout == f"{path}\n"


def test_a_second_daemon_says_how_to_reach_it(shell):
    with Served(shell, "--private") as first, Served(shell, "--private", "--empty") as second:
        assert first.status()["pid"] == first.daemon.process.pid
        assert second.status()["pid"] == second.daemon.process.pid
        assert "2 daemons are running" in shell.vicc("status", check=False).stderr
