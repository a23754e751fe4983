"""Scenarios of each generation and kind of secure messaging, through a SICCT terminal."""

# ruff: noqa: F403

import pytest

from tests.vicc.terminal.bench import ThroughTerminal
from tests.vicc.terminal.scenarios.test_g1_introduction import *
from tests.vicc.terminal.scenarios.test_pace import *
from tests.vicc.terminal.scenarios.test_remote_pin import *


@pytest.fixture
def bench():
    bench = ThroughTerminal()
    yield bench
    bench.restart()
