"""`hba-vicc exec` runs a command as if nothing stood in between, and leaves nothing behind."""

import json
import os
import pty
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.bench import HBA_VICC, Shell, descendants, is_running, wait_for

SHOW_ATR = ("opensc-tool", "--reader", "0", "--atr")
EHBA_ATR = "3b:d0:97:ff:81:b1:fe:45:1f:c7:eb\n"


def leftovers(running):
    """The processes and the folder of an `exec` whose command has printed its pcscd's socket."""
    running.wait_for_output("pcscd.comm\n")
    return descendants(running.process.pid), Path(running.stdout.strip()).parent


def test_the_card_is_there_when_the_command_starts(shell, reader_kind):
    result = shell.vicc("exec", "--reader", reader_kind, "--", *SHOW_ATR)
    assert (result.stdout, result.stderr) == (EHBA_ATR, "")


def test_streams_and_exit_code_are_the_commands(shell):
    script = "cat; echo complaint >&2; exit 42"
    result = shell.vicc("exec", "sh", "-c", script, input="Grüße", check=False)
    assert (result.returncode, result.stdout, result.stderr) == (42, "Grüße", "complaint\n")


def test_the_command_inherits_our_descriptors_and_none_of_the_daemons(shell):
    result = shell.run("sh", "-c", "hba-vicc exec -- sh -c 'ls /proc/$$/fd; :' 7</dev/null")
    assert result.stdout.split() == ["0", "1", "2", "7"]


@pytest.mark.parametrize(("program", "code"), [("no-such-program", 127), ("./notes", 126)])
def test_a_command_that_cannot_run_ends_as_in_a_shell(shell, tmp_path, program, code):
    (tmp_path / "notes").touch()
    result = shell.vicc("exec", "--", program, check=False, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (code, "")
    assert program in result.stderr


def test_a_bad_card_stops_everything_with_a_message(shell):
    shell.env["TMPDIR"] = shell.env["XDG_RUNTIME_DIR"]
    result = shell.vicc("exec", "-c", "no-such-card", "--", "echo", "ran", check=False)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: ")
    assert "no-such-card" in result.stderr
    assert list(Path(shell.env["TMPDIR"]).iterdir()) == []


@pytest.mark.parametrize("name", ["HUP", "INT", "TERM", "USR1"])
def test_signals_are_passed_on_and_nothing_is_left(shell, name):
    script = f'trap "exit 7" {name}; echo $PCSCLITE_CSOCK_NAME; while :; do sleep 0.05; done'
    with shell.spawn("env", "--default-signal", *HBA_VICC, "exec", "sh", "-c", script) as running:
        processes, folder = leftovers(running)
        running.process.send_signal(signal.Signals[f"SIG{name}"])
        assert running.process.wait(30) == 7
    assert not folder.exists()
    assert not any(map(is_running, processes))


def test_a_killed_command_gives_128_plus_the_signal(shell):
    assert shell.vicc("exec", "sh", "-c", "kill -9 $$", check=False).returncode == 137


def test_ctrl_c_arrives_once_and_spares_the_card(shell):
    script = """if True:
        import signal, subprocess, sys
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        print("waiting", flush=True)
        senders = [signal.sigwaitinfo([signal.SIGINT]).si_pid]
        while info := signal.sigtimedwait([signal.SIGINT], 0.5):
            senders.append(info.si_pid)
        print(senders, flush=True)
        subprocess.run(sys.argv[1:])
    """
    keyboard, terminal = pty.openpty()
    command = ["setsid", "--ctty", "env", "--default-signal", *HBA_VICC, "exec", sys.executable]
    with subprocess.Popen(
        [*command, "-c", script, *SHOW_ATR], stdin=terminal, stdout=subprocess.PIPE, env=shell.env
    ) as process:
        assert process.stdout.readline() == b"waiting\n"
        os.write(keyboard, b"\x03")
        assert process.stdout.read().decode() == "[0]\n" + EHBA_ATR
    os.close(keyboard)
    os.close(terminal)


def test_nothing_is_left_even_after_sigkill(shell, reader_kind):
    command = ("sh", "-c", "echo $PCSCLITE_CSOCK_NAME; exec sleep 600")
    with shell.spawn(*HBA_VICC, "exec", "--reader", reader_kind, *command) as running:
        processes, folder = leftovers(running)
        assert "pcscd\n" in [Path(f"/proc/{pid}/comm").read_text() for pid in processes]
        running.process.kill()
        wait_for(lambda: not folder.exists() and not any(map(is_running, processes)))


def test_several_run_at_once_and_see_only_their_own_card(shell, reader_kind):
    def atr_seen(number):
        atr = f"3B 80 81 11 {0x20 + number:02X} {0x30 + number:02X}"
        return shell.vicc("exec", "--reader", reader_kind, "--atr", atr, *SHOW_ATR).stdout

    with ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(atr_seen, range(4)))
    assert seen == [f"3b:80:81:11:2{number}:3{number}\n" for number in range(4)]


def test_cards_are_swapped_from_inside(shell):
    script = "hba-vicc remove >&2; hba-vicc insert smc-b >&2; hba-vicc status --json"
    (reader,) = json.loads(shell.vicc("exec", "sh", "-ec", script).stdout)["readers"]
    assert reader["state"] == "present"
    assert "SMC-B" in reader["card"]["title"]


def test_it_needs_neither_root_nor_pyscard(shell, reader_kind):
    folder = Path(shell.env["XDG_RUNTIME_DIR"])
    (folder / "smartcard.py").write_text("raise ImportError")
    env = {name: str(folder) for name in ("XDG_DATA_HOME", "XDG_CACHE_HOME", "PYTHONPATH")}
    user = Shell(shell.env | env)
    if os.geteuid() == 0:
        user.prefix = ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups")
        if user.vicc("--help", check=False, cwd="/").returncode == 0:
            os.chown(folder, 65534, 65534)
        else:  # This installation lies where only root can read.
            user.prefix = ("unshare", "--map-user=65534", "--map-group=65534")
    assert user.run("id", "-u").stdout != "0\n"
    assert user.vicc("exec", "--reader", reader_kind, *SHOW_ATR, cwd="/").stdout == EHBA_ATR


def test_the_myeid_atr_on_a_strict_card_is_warned_of(shell):
    result = shell.vicc("exec", "--strict", "--atr", "myeid", "opensc-tool", "--name", check=False)
    assert "OpenSC cannot even connect" in result.stderr
    assert "Failed to connect" in result.stderr


def test_another_daemons_terminal_is_hidden_from_the_command(shell):
    stale = {"HBA_VICC_SICCT": "127.0.0.1:1"}
    assert (
        shell.vicc("exec", "sh", "-c", 'echo "${HBA_VICC_SICCT-none}"', env=stale).stdout
        == "none\n"
    )
