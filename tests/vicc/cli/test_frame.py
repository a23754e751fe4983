import re
import subprocess
import sys

import pytest

from tests.support.tools import cli
from vicc.cli import output


def test_an_error_is_one_plain_message(tmp_path):
    result = cli("status", "--socket", str(tmp_path / "none"))
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: No daemon answers on ")
    assert result.stderr.count("\n") == 1


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from vicc.cli import main; main(['--help'], standalone_mode=False);"
        "print('loaded:', *{'cryptography', 'smartcard'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "doctor" in result.stdout
    assert result.stdout.endswith("loaded:\n")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("exec", "Missing argument"),
        ("exec --empty -c hba -- true", "contradict"),
        ("exec " + "-c hba " * 17 + "-- true", "holds 16 cards, not 17"),
        ("exec --atr 3G -- true", "not a hex digit"),
        ("exec --reader vpcd --pinpad-user cancel -- true", "needs --reader pinpad"),
    ],
)
def test_contradictions_are_usage_errors(arguments, complaint):
    result = cli(*arguments.split())
    assert result.exit_code == 2
    assert complaint in result.stderr


def test_the_help_cuts_no_summary_short():
    text = cli("--help").stdout
    assert not re.search(r"\w\.\.\.$", text, re.MULTILINE)
    assert max(map(len, text.splitlines())) <= 80


def test_users_text_stays_text(capsys):
    output.print_table(["Name", "Size"], [["[red]Jörg\x1b[2J\n", 7]])
    assert capsys.readouterr().out.splitlines() == [
        "Name                Size",
        r"[red]Jörg\x1b[2J\n  7",
    ]


@pytest.mark.parametrize(("no_color", "text"), [("", "\x1b[31mx\x1b[0m"), ("1", "x")])
def test_no_color_is_obeyed_on_a_terminal(capsys, monkeypatch, no_color, text):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("NO_COLOR", no_color)
    assert output.styled("x", "red") == text
