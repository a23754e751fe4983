import pytest

from tests.vicc.terminal.bench import InProcess
from tests.vicc.terminal.scenarios.common import faulty  # noqa: F401


@pytest.fixture
def bench():
    bench = InProcess()
    yield bench
    bench.restart()
