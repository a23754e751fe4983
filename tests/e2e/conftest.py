"""Fixtures that put cards behind a real pcscd. Nothing here skips: a missing tool is a failure."""

import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support.bench import Served, Shell, clean_environment
from tests.support.system import require_serial_driver, stand_in_system


@contextmanager
def _new_shell(home):
    with tempfile.TemporaryDirectory() as runtime:  # Short enough for sockets.
        yield Shell(clean_environment(home) | {"XDG_RUNTIME_DIR": runtime})


@contextmanager
def _serving(home, kind):
    with ExitStack() as stack:

        def start(*arguments, reader=kind):
            if reader in ("t1", "pinpad") or {"pinpad", "--pinpad-user"} & {*arguments}:
                require_serial_driver()
            shell = stack.enter_context(_new_shell(home))
            socket = Path(shell.env["XDG_RUNTIME_DIR"], "control")
            options = ("--private", "--socket", socket, *(("--reader", reader) if reader else ()))
            return stack.enter_context(Served(shell, *options, *arguments))

        yield start


@pytest.fixture
def shell(home):
    """Runs commands with no daemon about."""
    with _new_shell(home) as shell:
        yield shell


@pytest.fixture
def system(shell):
    """Runs commands in a stand-in for the system."""
    with stand_in_system(shell) as system:
        yield system


@pytest.fixture(scope="module", params=["vpcd", "t1"])
def reader_kind(request):
    if request.param != "vpcd":
        require_serial_driver()
    return request.param


@pytest.fixture
def serve(home, reader_kind):
    """`serve("hba", "smc-b", "--strict")` runs a daemon for this test, on each kind of reader."""
    with _serving(home, reader_kind) as start:
        yield start


@pytest.fixture(scope="module")
def serve_for_module(home, reader_kind):
    """As `serve`, for a module's own fixture whose tests leave the cards as they found them."""
    with _serving(home, reader_kind) as start:
        yield start


@pytest.fixture
def serve_once(home):
    """As `serve`, on one kind of reader: the default, or the one given as `reader=`."""
    with _serving(home, None) as start:
        yield start
