"""Beyond its stated limit, each parser refuses at once, in a process whose memory is capped."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.robustness import oversize
from vicc.issuer.pki import Pki


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    Pki()
    child = subprocess.run(
        [sys.executable, "-m", oversize.__name__],
        cwd=(folder := tmp_path_factory.mktemp("oversize")),
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True,
        text=True,
    )
    shutil.rmtree(folder)
    ended = f"The process ended with {child.returncode}. {child.stderr}"
    return dict.fromkeys(oversize.CASES, ended) | dict(map(json.loads, child.stdout.splitlines()))


@pytest.mark.parametrize("name", oversize.CASES)
def test_it_is_refused(name, outcomes):
    assert oversize.CASES[name][1] in outcomes[name]
