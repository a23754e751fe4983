import os
import tempfile

import pytest


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """Holds the test PKI and the cached cards, once for all workers."""
    base = tmp_path_factory.getbasetemp()
    return (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "home"


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_users_files_and_daemons(home):
    # pytest's own folders have too long a path for sockets.
    with tempfile.TemporaryDirectory() as runtime, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(home / "data"))
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        patch.setenv("XDG_RUNTIME_DIR", runtime)
        patch.setenv("PCSCLITE_CSOCK_NAME", str(home / "no-pcscd"))
        ours = [name for name in os.environ if name.startswith("HBA_VICC_")]
        for name in (*ours, "OPENSC_CONF", "NOTIFY_SOCKET"):
            patch.delenv(name, raising=False)
        yield
