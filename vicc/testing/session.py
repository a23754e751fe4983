"""The one private pcscd of this process, and the environment that leads to it."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vicc.common import platform
from vicc.common.errors import ViccError
from vicc.common.places import OPENSC_VARIABLE, Places
from vicc.control.errors import NoDaemon
from vicc.daemon.scratch import scratch_folder
from vicc.readers.probe import SOCKET_VARIABLE
from vicc.readers.sicct.settings import VARIABLE as SICCT_VARIABLE
from vicc.testing import binding
from vicc.testing.host import ChildDaemon
from vicc.testing.settings import Settings

__tracebackhide__ = True


class Session:
    """It starts when it is first needed, and lasts as long as the process.

    So a client that lives longer than one test keeps its connection to pcscd.
    """

    def __init__(self) -> None:
        self.in_use = False
        """Whether there are `CardReaders` now."""
        self._resources = ExitStack()
        self._folder: Path | None = None
        self._daemon: ChildDaemon | None = None
        self._reachable: bool | None = None

    @property
    def folder(self) -> Path:
        if self._folder is None:
            self._folder = self._resources.enter_context(scratch_folder())
            atexit.register(self._close, os.getpid())
        return self._folder

    def environment(self, settings: Settings) -> dict[str, str]:
        """It stays the same from one daemon to the next, as clients read it only once."""
        places = Places.within(self.folder)
        variables = {SOCKET_VARIABLE: str(places.pcscd), **places.environment}
        if settings.strict:
            del variables[OPENSC_VARIABLE]
        return variables

    def provide(self, settings: Settings) -> tuple[ChildDaemon, list[str]]:
        """Returns when clients in this process can list such readers, empty, and their names."""
        if self.in_use:
            raise ViccError(
                "This process has card readers already, and can have one set at a time. "
                "Use those, or end their `with` block first."
            )
        if settings.kind != "sicct":
            platform.require_linux("A set of PC/SC readers")
        names = None
        with suppress(NoDaemon):
            names = self._daemon(settings.configure()) if self._daemon else None
        if self._daemon is None or names is None:
            self._stop_daemon()
            self._daemon = ChildDaemon(self.folder, settings)
            names = self._daemon(settings.configure())
        if settings.kind != "sicct":
            self._require_reachable(settings)
        return self._daemon, names

    def _require_reachable(self, settings: Settings) -> None:
        """Otherwise a test's PINs could go to a real card."""
        if self._reachable is None:
            variables = self.environment(settings)
            with environment(variables):
                self._reachable = binding.can_reach(variables[SOCKET_VARIABLE])
        if self._reachable is False:
            raise ViccError(
                "This process has used PC/SC before its card readers were started, and libpcsclite "
                "stays with the first pcscd that it tries. Load your PKCS#11 library or list "
                "readers in a fixture, not at import; or call vicc.testing.start() before that, "
                "at the top of conftest.py."
            )

    def _stop_daemon(self) -> None:
        daemon, self._daemon = self._daemon, None
        if daemon:
            daemon.close()

    def _close(self, owner: int) -> None:
        if os.getpid() == owner:
            # The last failure's frames may hold pyscard connections, which complain of a pcscd
            # that has gone before them.
            for name in ("last_exc", "last_value", "last_traceback"):
                vars(sys).pop(name, None)
            gc.collect()
            with self._resources:
                self._stop_daemon()


SESSION = Session()


def lead_to(variables: Mapping[str, str]) -> None:
    """Another daemon's terminal is forgotten, as it would win over these readers."""
    os.environ.pop(SICCT_VARIABLE, None)
    os.environ.update(variables)


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """As `lead_to`, for a while. It leaves all other variables alone."""
    before = {name: os.environ.get(name) for name in (*variables, SICCT_VARIABLE)}
    lead_to(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
