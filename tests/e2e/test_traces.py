"""Traces of real clients."""

import json
import re
import sys

SIGN = (
    *("pkcs11-tool", "--slot-index", "1", "--login", "--pin", "123456"),
    *("--sign", "--id", "16", "-m", "ECDSA-SHA256", "-i", "/dev/null", "-o", "/dev/null"),
)
ASCII_PIN, FORMAT_2_PIN = "313233343536FFFF", "26123456FFFFFFFF"
OVER_PACE = """
from vicc import terminal
with terminal.connect(0) as card:
    terminal.pace(card, "123123")
    terminal.verify_pin(card, "123456")
"""


def test_verbose_decodes_opensc_and_leaves_stdout_alone(shell, reader_kind, tmp_path):
    file = tmp_path / "trace.jsonl"
    result = shell.vicc("exec", "--reader", reader_kind, "-v", "--trace", file, "--", *SIGN)
    assert result.stdout == ""
    assert "[0] HBA ch0  PSO COMPUTE DIGITAL SIGNATURE  PrK.HP.QES.E256  9000" in result.stderr
    for text in (result.stderr, file.read_text()):
        assert "0020008108****************" in text
        assert not re.search(f"{ASCII_PIN}|{FORMAT_2_PIN}|\x1b", text)
    events = [json.loads(line)["event"] for line in file.read_text().splitlines()]
    assert (events[0], events[-1]) == ("inserted", "removed")
    assert events.count("apdu") == result.stderr.count(" ch0 ")


def test_secrets_are_shown_on_request(shell):
    trace = shell.vicc("exec", "-v", "--show-secrets", "--", *SIGN).stderr
    assert ASCII_PIN in trace
    assert FORMAT_2_PIN in trace


def test_polls_are_hidden(shell, reader_kind):
    trace = shell.vicc("exec", "--reader", reader_kind, "-v", "--", "sleep", "1.5").stderr
    assert {line.split()[3] for line in trace.splitlines()} == {"inserted", "cold", "removed"}


def test_a_secured_command_is_also_shown_in_the_clear(shell):
    trace = shell.vicc("exec", "-v", "-c", "hba,contactless", "--", sys.executable, "-c", OVER_PACE)
    assert re.search(
        r"VERIFY  PIN.CH  9000 NoError\n    > 0C200001.*\n    < 990290008E08.*\n"
        r"    in the clear:\n        > 0020000108\*{16}\n",
        trace.stderr,
    )


def test_wireshark_decodes_a_capture_of_opensc(shell, tmp_path):
    shell.vicc("exec", "--trace", (file := tmp_path / "opensc.pcap"), "--", *SIGN)
    listing = shell.run("tshark", "-r", file).stdout
    for expected in ("ATR", "Select file", "Read binary", "Verify", "Response APDU"):
        assert expected in listing
    assert "Malformed" not in listing


def test_apdu_traces_too(shell):
    result = shell.vicc("apdu", "-v", "hba,blocked-pin", "0020000108" + FORMAT_2_PIN)
    assert result.stdout == "6983\n"
    assert "HBA ch0  VERIFY  PIN.CH  6983 PasswordBlocked" in result.stderr
