import pytest

from tests.support.trust import services


@pytest.fixture(scope="module")
def running():
    with services() as running:
        yield running


@pytest.fixture
def served(running):
    running.reset()
    return running
