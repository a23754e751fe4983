"""What a start leaves unloaded. Its time is the benchmark's to judge."""

import sys

import pytest

NEEDED_BY_NO_START = (
    *("cryptography", "gmpy2", "pyasn1", "smartcard", "xml", "ssl", "OpenSSL", "http", "tomllib"),
    *("concurrent", "difflib", "vicc.issuer.pki", "vicc.storage.image", "vicc.control.handlers"),
    *("vicc.trust", "vicc.web", "vicc.terminal", "vicc.readers.sicct.protocol"),
)
LISTING_MODULES = """
import atexit, gc, sys
from vicc.__main__ import main
atexit.register(lambda: print(gc.isenabled(), *sys.modules))
main()
"""


def loaded(shell, *arguments, among, code=0):
    result = shell.run(sys.executable, "-c", LISTING_MODULES, *arguments, check=False)
    collects_garbage, *modules = result.stdout.split()
    assert (result.returncode, collects_garbage) == (code, "True"), result.stderr
    return set(among) & set(modules)


def test_exec_with_a_cached_card_loads_nothing_heavy(shell):
    shell.vicc("inspect", "hba")
    assert not loaded(shell, "exec", "--", "true", among=(*NEEDED_BY_NO_START, "msgspec"))


@pytest.mark.parametrize(
    ("command", "also"),
    [("status", "cos"), ("remove", "cos"), ("fault", "cos"), ("insert", "vicc.daemon")],
)
def test_asking_a_daemon_loads_nothing_heavy(shell, command, also):
    assert not loaded(shell, command, among=(*NEEDED_BY_NO_START, also), code=1)
