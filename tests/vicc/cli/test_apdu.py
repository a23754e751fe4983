import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.images import RIGHT_PIN, SMALL, WRONG_PIN, card, child, load
from tests.support.tools import cli
from vicc.storage import cardfile

SCRIPT = f"# Prüfung\n{RIGHT_PIN}\n\n80 20 00 01  # verified\nRESET\n80200001\n"
ANSWERS = "9000\n9000\n63C3\n"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cardfile.create(Path("my.card"), load(SMALL).objects)


def apdu(*arguments, stdin=None):
    return cli("apdu", "my.card", *arguments, input=stdin)


def test_each_response_is_a_line_of_hex_whatever_its_status():
    result = apdu("00b0 8100 00", "00:B0:81:04:00", "00", "")
    assert (result.exit_code, result.stdout) == (0, "AABBCCDD9000\n6B00\n6700\n6700\n")
    assert "put one with spaces in quotes" in result.stderr


def test_a_profile_is_a_card():
    result = cli("apdu", "hba", "00B0820002")
    assert (result.stdout, result.stderr) == ("5A0A9000\n", "")


def test_single_octets_are_one_apdu():
    assert apdu("00", "b0", "81", "00", "02").stdout == "AABB9000\n"


def test_a_card_file_remembers():
    assert [apdu(WRONG_PIN).stdout for _ in range(2)] == ["63C2\n", "63C1\n"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_scripts_and_standard_input(encoding):
    Path("script").write_bytes(content := SCRIPT.replace("\n", "\r\n").encode(encoding))
    assert apdu("--script", "script").stdout == ANSWERS
    for arguments in ([], ["-"], ["-f", "-"]):
        assert apdu(*arguments, stdin=content).stdout == ANSWERS


def test_a_typing_error_in_arguments_or_a_script_sends_nothing():
    Path("script").write_text(f"{WRONG_PIN}\n\n00 2O\n")
    for result, place in (
        (apdu(WRONG_PIN, "00 2O"), "APDU 2"),
        (apdu("-f", "script"), "script, line 3"),
    ):
        assert (result.exit_code, result.stdout) == (1, "")
        assert result.stderr.startswith(f"Error: {place}: 'O' is not a hex digit.")
    assert apdu("80200001").stdout == "63C3\n"


def test_a_typing_error_on_standard_input_stops_there():
    result = apdu("--json", stdin=f"{WRONG_PIN}\n001\n{WRONG_PIN}\n")
    assert (result.exit_code, [each["sw"] for each in json.loads(result.stdout)]) == (1, ["63C2"])
    assert "standard input, line 2: the number of hex digits is odd" in result.stderr


def test_arguments_and_a_script_contradict():
    assert apdu("-f", "script", "00B0810000").exit_code == 2


def test_json_says_why_but_repeats_no_pin():
    result = apdu("--json", "00B0810001", "00D681000111", RIGHT_PIN)
    read, update, _ = json.loads(result.stdout)
    assert (read["command"], read["data"], read["sw"]) == ("READ BINARY", "AA", "9000")
    assert (update["object"], update["reason"]) == ("MF/EF.A", "needs PWD(PIN.CH)")
    assert "975310" not in result.stdout


def test_a_program_can_converse_and_notices_stay_out_of_its_way():
    Path("odd.xml").write_text(card(child("X", "Novel")))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "vicc", "apdu", "odd.xml"]
    with subprocess.Popen(command, text=True, bufsize=1, **pipes) as process:
        process.stdin.write("00 A4 04 0C\n")
        assert process.stdout.readline() == "9000\n"
        rest, notices = process.communicate("00 B0 81 00 00\n")
    assert (process.returncode, rest) == (0, "6A82\n")
    assert notices.startswith("hba-vicc: odd.xml: MF/X: the objectType 'Novel' is not known")


def test_remarks_and_continued_lines_of_other_tools(tmp_path):
    script = tmp_path / "script"
    script.write_text(
        "// scriptor\n; gscriptor\n80 20 \\ # half\n  00 01 // rest\n80200001;\n80 \\\n2G"
    )
    assert "line 6:" in cli("apdu", "hba", "-f", script).stderr
    script.write_text(script.read_text().replace("2G", "20 00 01 \\"))
    assert cli("apdu", "hba", "-f", script).stdout == "63C3\n" * 3


def test_states_may_stand_between_commas():
    result = cli("apdu", "hba", "--state", "expired, blocked-pin", "80200001")
    assert result.stdout == "63C0\n"


def test_strict_refuses_what_cards_in_the_field_take():
    assert cli("apdu", "hba", "00A4000C023F00").stdout == "9000\n"
    assert cli("apdu", "hba", "--strict", "00A4000C023F00").stdout == "6A86\n"
