"""The dialogues with the Netlink cards, which also run in process, through pcscd."""

# ruff: noqa: F401, F403

import pytest

from tests.profiles.netlink.bench import ThroughPcscd
from tests.profiles.netlink.dialogues.common import hpc, made, pdc
from tests.profiles.netlink.dialogues.test_authentication import *
from tests.profiles.netlink.dialogues.test_files import *
from tests.profiles.netlink.dialogues.test_pin import *
from tests.profiles.netlink.dialogues.test_terminal import *


@pytest.fixture(scope="module")
def readers(serve_for_module):
    readers = ThroughPcscd(serve_for_module)
    yield readers
    readers.stop()


@pytest.fixture
def bench(readers):
    readers.make_room()
    return readers
