"""The one private pcscd of this process, and the environment that leads to it."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vicc.common.errors import ViccError
from vicc.daemon.scratch import scratch_folder
from vicc.readers.probe import SOCKET_VARIABLE
from vicc.testing import binding
from vicc.testing.bench import OPENSC_VARIABLE, Bench, environment_of
from vicc.testing.host import Host, HostEnded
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
        self._host: Host | None = None
        self._reachable: bool | None = None

    @property
    def folder(self) -> Path:
        if self._folder is None:
            self._folder = self._resources.enter_context(scratch_folder())
            atexit.register(self._close, os.getpid())
        return self._folder

    def environment(self, settings: Settings) -> dict[str, str]:
        variables = environment_of(self.folder)
        if settings.strict:
            del variables[OPENSC_VARIABLE]
        return variables

    def provide(self, settings: Settings) -> Host:
        """Returns when clients in this process can list such readers."""
        if self.in_use:
            raise ViccError(
                "This process has card readers already, and can have one set at a time. "
                "Use those, or end their `with` block first."
            )
        with suppress(HostEnded):
            if self._host:
                self._host.call(Bench.provide, settings)
                return self._checked(self._host, settings)
        self._stop_host()
        self._host = Host(self.folder)
        self._host.call(Bench.provide, settings)
        return self._checked(self._host, settings)

    def _checked(self, host: Host, settings: Settings) -> Host:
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
        return host

    def _stop_host(self) -> None:
        if self._host:
            self._host.close()
            self._host = None
            for path in environment_of(self.folder).values():  # A killed one leaves its sockets.
                Path(path).unlink(missing_ok=True)

    def _close(self, owner: int) -> None:
        if os.getpid() == owner:
            # The last failure's frames may hold pyscard connections, which complain of a pcscd
            # that has gone before them.
            for name in ("last_exc", "last_value", "last_traceback"):
                vars(sys).pop(name, None)
            gc.collect()
            with self._resources:
                self._stop_host()


SESSION = Session()


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Sets these variables for a while, and leaves all others alone."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
