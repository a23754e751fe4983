"""The IAS card's dialogues, which also run in process, through pcscd."""

# ruff: noqa: F401, F403

import pytest

from tests.profiles.ias.fixtures import card, card_file, own_card
from tests.profiles.ias.test_device_authentication import *
from tests.profiles.ias.test_environments import *
from tests.profiles.ias.test_files import *
from tests.profiles.ias.test_identification import *
from tests.profiles.ias.test_key_export import *
from tests.profiles.ias.test_signing import *
from tests.profiles.ias.test_terminal import *
from tests.vicc.terminal.bench import ThroughPcscd


@pytest.fixture(scope="module")
def reader_kind():
    """test_ias_opensc.py uses the other kind."""
    return "vpcd"


@pytest.fixture(scope="module")
def bench(serve_for_module):
    bench = ThroughPcscd(serve_for_module)
    yield bench
    bench.restart()
