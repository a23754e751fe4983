"""The line that the docs give for bash, in a real bash."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

TAB = """
eval "$(_HBA_VICC_COMPLETE=bash_source hba-vicc)"
COMP_WORDS=(hba-vicc "$@") COMP_CWORD=$#
compopt() { echo FILES; }
_hba_vicc_completion hba-vicc
echo "${COMPREPLY[@]}"
"""


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ex", "exec export"),
        ("run --str", "--strict"),
        ("run hba-g2", "FILES hba-g2.1"),
        ("exec -c gsmc", "FILES gsmc-k gsmc-kt"),
        ("exec --reader p", "pinpad"),
        ("inspect ./my", "FILES"),
        ("insert --state b", "blocked-pin"),
    ],
)
def test_completion(typed, offered):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-c", TAB, "bash", *typed.split()],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert (result.stdout.split(), result.stderr) == (offered.split(), "")
