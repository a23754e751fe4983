import pytest

from tests.profiles.netlink.bench import InProcess
from tests.profiles.netlink.dialogues.common import hpc, made, pdc  # noqa: F401


@pytest.fixture
def bench():
    return InProcess()
