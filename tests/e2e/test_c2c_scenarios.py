"""The terminal's scenarios, which also run in process, through pcscd."""

# ruff: noqa: F401, F403

import pytest

from tests.vicc.terminal.bench import ThroughPcscd
from tests.vicc.terminal.scenarios.common import faulty
from tests.vicc.terminal.scenarios.test_administration import *
from tests.vicc.terminal.scenarios.test_g1_cams import *
from tests.vicc.terminal.scenarios.test_g1_channels import *
from tests.vicc.terminal.scenarios.test_g1_introduction import *
from tests.vicc.terminal.scenarios.test_g1_roles import *
from tests.vicc.terminal.scenarios.test_g1_stack_signature import *
from tests.vicc.terminal.scenarios.test_pace import *
from tests.vicc.terminal.scenarios.test_remote_pin import *
from tests.vicc.terminal.scenarios.test_roles import *
from tests.vicc.terminal.scenarios.test_stack_signature import *


@pytest.fixture(scope="module")
def reader_kind():
    """test_c2c.py uses the other kind."""
    return "vpcd"


@pytest.fixture(scope="module")
def bench(serve_for_module):
    bench = ThroughPcscd(serve_for_module)
    yield bench
    bench.restart()
