"""What has been released stays: each command, flag, `--json` key and public name.

Add a line to tests/fixtures/surface.txt for whatever is new. Never take one away.
"""

from tests.support import CHECKOUT, surface
from tests.support.system import require_serial_driver

PINNED = set((CHECKOUT / "tests/fixtures/surface.txt").read_text().splitlines())
KEYS = {line for line in PINNED if line.startswith("key ")}


def test_commands_flags_and_names():
    present = {*surface.command_line(), *surface.python_names()}
    assert PINNED - KEYS - present == set(), "gone"
    assert present - PINNED == set(), "new, and not yet pinned"


def test_json_keys(shell, tmp_path):
    require_serial_driver()  # For the PIN pad.
    assert (
        KEYS - {*surface.json_keys(shell, tmp_path), *surface.sicct_keys(shell, tmp_path)} == set()
    )
