"""`trace`, `snapshot`, `restore`, `stop`, and looking at the card in a reader."""

import json
import signal
import socket
import sys
from pathlib import Path

import pytest

from tests.support.bench import HBA_VICC, wait_for
from vicc.control import client
from vicc.control.operations import Trace
from vicc.daemon.feed import MAX_ENTRIES

WRONG_PIN = "002000010826654321FFFFFFFF"
PIN_STATUS = "80200001"
READ_ICCSN = "00B0820000"
KEY = "PuK.HP.AUT.E256"


def follow(served, *options):
    follower = served.spawn(*HBA_VICC, "trace", *options)
    follower.wait_for_output("following")
    return follower


def test_trace_follows_from_now_on_until_the_daemon_ends(serve_once, tmp_path):
    served = serve_once("hba", "smc-b")
    served.send(READ_ICCSN)
    with (
        follow(served) as text,
        follow(served, "--json", "--slot", "smc-b", "--show-secrets") as lines,
        follow(served, "-o", tmp_path / "trace.pcap") as capture,
    ):
        served.send(WRONG_PIN)
        served.send(WRONG_PIN, reader=1)
        for follower in (text, lines):
            follower.wait_for_output("63C2")
        served.vicc("stop")
        assert [each.process.wait(60) for each in (text, lines, capture)] == [0, 0, 0]
        assert "[0] HBA ch0  VERIFY  PIN.CH  63C2" in text.stdout
        assert "[1] SMC-B ch0  VERIFY  PIN.SMC  63C2" in text.stdout
        assert "READ BINARY" not in text.stdout
        assert "654321" not in text.stdout
        records = list(map(json.loads, lines.stdout.splitlines()))
        assert {(record["format"], record["reader"]) for record in records} == {(1, 1)}
        assert [r["command"] for r in records if r["event"] == "apdu"] == [WRONG_PIN]
    decoded = served.run("tshark", "-r", tmp_path / "trace.pcap", "-Tfields", "-e", "frame.comment")
    assert decoded.stdout.count("63C2") == 2


def test_a_signal_ends_trace_after_what_came_before(serve_once):
    served = serve_once("hba")
    with follow(served) as follower:
        follower.process.send_signal(signal.SIGSTOP)
        served.send(READ_ICCSN)
        follower.process.send_signal(signal.SIGTERM)
        follower.process.send_signal(signal.SIGCONT)
        assert follower.process.wait(60) == 0
        assert "READ BINARY" in follower.stdout


def test_a_reader_that_stalls_or_dies_holds_up_no_card(serve_once):
    """There are more entries than any buffer holds, so a card that waited would never finish."""
    served = serve_once("hba")
    path = Path(served.env["HBA_VICC_SOCKET"])
    with follow(served) as stalled, follow(served) as dead, socket.socket(socket.AF_UNIX) as deaf:
        start = client.call(path, Trace()).next
        deaf.connect(str(path))
        deaf.sendall(b'{"version": 1, "operation": "trace", "arguments": {"wait": 30}}\n')
        stalled.process.send_signal(signal.SIGSTOP)
        dead.process.kill()
        answers = served.python(
            f"""
            card = connect()
            print(*{{card.send("{PIN_STATUS}") for _ in range({MAX_ENTRIES + 500})}})
        """,
            timeout=600,
        )
        assert answers.stdout == "63C3\n"
        assert client.call(path, Trace(start=start, last=1)).missed
        stalled.process.send_signal(signal.SIGCONT)
        stalled.wait_for_output("entries are missing")
    assert served.daemon.stderr == ""


def test_a_snapshot_takes_its_own_card_back_and_is_a_card_file(serve_once, tmp_path):
    served, file = serve_once("hba", "gsmc-k"), tmp_path / "before.card"
    assert served.send(WRONG_PIN) == ["63C2"]
    served.vicc("snapshot", file, "--slot", "hba")
    taken = file.read_bytes()
    assert served.send(WRONG_PIN, WRONG_PIN) == ["63C1", "63C0"]
    assert "already exists" in served.vicc("snapshot", file, "--slot", "0", check=False).stderr
    assert "is of the card" in served.vicc("restore", file, "--slot", "1", check=False).stderr

    served.vicc("restore", file)
    assert served.send(PIN_STATUS) == ["63C2"]
    assert served.vicc("apdu", file, PIN_STATUS).stdout == "63C2\n"
    assert file.read_bytes() == taken


def test_a_restored_card_file_lasts_and_keeps_its_own_atr(serve_once, tmp_path):
    served, card, snapshot = serve_once("--empty"), tmp_path / "my.card", tmp_path / "snapshot"
    served.vicc("create", "smc-b", card)
    atr = json.loads(served.vicc("inspect", card, "--json").stdout)["atr"]
    served.vicc("insert", card, "--atr", "myeid")
    served.vicc("snapshot", snapshot)
    assert served.send(WRONG_PIN) == ["63C2"]
    served.vicc("restore", snapshot)
    served.vicc("stop")
    assert served.daemon.process.wait(60) == 0
    assert served.vicc("apdu", card, PIN_STATUS).stdout == "63C3\n"
    assert json.loads(served.vicc("inspect", card, "--json").stdout)["atr"] == atr


def test_inspect_and_export_mean_the_card_being_served(serve_once, tmp_path):
    served = serve_once("--pki", tmp_path / "pki", "hba", "hba,expired")

    def looked_at(*arguments):
        return json.loads(served.vicc(*arguments, "--json").stdout)

    first, second = (served.send(READ_ICCSN, reader=n)[0][4:-4] for n in (0, 1))
    served.send(WRONG_PIN)
    report = looked_at("inspect", "hba")
    assert report["iccsn"] == first
    assert [o["retries_left"] for o in report["objects"] if o["name"] == "PIN.CH"] == [2]
    assert looked_at("inspect", "--slot", "1")["iccsn"] == second
    assert looked_at("inspect", "hba,expired")["iccsn"] == second

    on_token = served.run("pkcs15-tool", "--read-certificate", "06", "--reader", "0").stdout
    assert served.vicc("export", "hba", "C.HP.AUT.E256").stdout == on_token
    assert looked_at("export", "--slot", "0", KEY) == looked_at("export", "hba", KEY)
    assert looked_at("export", "--slot", "1", KEY) != looked_at("export", "hba", KEY)
    assert served.vicc("export", "hba", "ca-chain").stderr == ""
    assert "is not smc-b" in served.vicc("export", "smc-b", "--slot", "0", check=False).stderr


def test_export_inside_exec_with_no_cache(shell, tmp_path):
    (tmp_path / "file").touch()
    script = (
        "hba-vicc export hba C.HP.AUT.E256 > ours; pkcs15-tool --read-certificate 06 | cmp - ours"
    )
    env = {"XDG_CACHE_HOME": str(tmp_path / "file")}
    shell.vicc("exec", "sh", "-ec", script, env=env, cwd=tmp_path)


def test_a_slot_is_named_by_its_card(serve_once):
    served = serve_once("hba", "smc-b", "egk", "egk")
    assert served.vicc("remove", "--slot", "SMC-B").stdout == "Reader 1 is empty.\n"
    assert served.vicc("insert", "--slot", "smc-b-g2.1").stdout.startswith("Reader 1 holds")
    for name, complaint in {"egk": "Readers 2, 3 hold such", "ias": "0 for hba, 1 for"}.items():
        assert complaint in served.vicc("remove", "--slot", name, check=False).stderr


def test_faults_are_listed_and_cleared_on_all_cards(serve_once):
    served = serve_once("hba", "smc-b")
    for name in ("hba", "smc-b"):
        served.vicc("fault", "corrupt", "--slot", name)
    assert [line[:9] for line in served.vicc("fault").stdout.splitlines()] == [
        "Reader 0:",
        "Reader 1:",
    ]
    served.vicc("fault", "clear")
    assert [reader["faults"] for reader in served.status()["readers"]] == [0, 0]


def test_status_breaks_its_lines_between_words(serve_once):
    served = serve_once("hba,blocked-pin")
    in_a_terminal = "import pty, sys; pty.spawn(sys.argv[1:])"
    wide, narrow = (
        served.run(*prefix, *HBA_VICC, "status", env={"COLUMNS": "80", "NO_COLOR": "1"}).stdout
        for prefix in ((), (sys.executable, "-c", in_a_terminal))
    )
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))
    assert narrow.split() == wide.split()


@pytest.mark.parametrize("command", ["stop", "trace", "snapshot new.card", "inspect --slot 0"])
def test_without_a_daemon(shell, command, tmp_path):
    result = shell.vicc(*command.split(), check=False, cwd=tmp_path)
    assert (result.returncode, result.stderr.partition(".")[0]) == (
        1,
        "Error: No daemon is running",
    )


def test_stop_leaves_exec_to_its_command(shell):
    result = shell.vicc("exec", "hba-vicc", "stop", check=False)
    assert "End its command instead" in result.stderr


def test_stop_ends_a_daemon_that_waits_for_its_vpcd(shell):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with shell.spawn(*HBA_VICC, "run", "--host", address) as daemon:
            wait_for(lambda: f"vpcd on {address}." in shell.vicc("status", check=False).stdout)
            shell.vicc("stop")
            assert daemon.process.wait(60) == 0
