import os

import pytest


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """Holds the test PKI and the cached cards, once for all workers."""
    base = tmp_path_factory.getbasetemp()
    return (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "home"


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_users_files(home):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(home / "data"))
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        yield
