import pytest

from tests.support.sicct import terminal_with
from tests.support.web import Visitor
from vicc.common.addresses import Address
from vicc.daemon import trust


@pytest.fixture(scope="module")
def terminal():
    """A daemon that has every service, an HBA in reader 0, and reader 1 empty."""
    with terminal_with("hba", None) as terminal:
        trust.start(terminal.daemon, Address())
        yield terminal


@pytest.fixture
def visitor(terminal):
    return Visitor(terminal)
