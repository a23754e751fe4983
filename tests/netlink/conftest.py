import pytest

from tests.netlink.bench import InProcess
from tests.netlink.dialogues.common import hpc, made, pdc  # noqa: F401


@pytest.fixture
def bench():
    return InProcess()
