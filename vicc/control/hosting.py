"""Gives a daemon its paths, and its control socket for as long as it runs."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from threading import Event
from typing import Any

from vicc.common import platform
from vicc.common.errors import ViccError, reported
from vicc.common.places import Places
from vicc.control import discovery
from vicc.control.errors import NoDaemon
from vicc.control.server import ControlServer
from vicc.daemon import Daemon
from vicc.daemon.scratch import scratch_folder


class Host(ExitStack):
    """Owns a daemon's paths. They are taken before the daemon starts, and freed after its end."""

    def __init__(self) -> None:
        super().__init__()
        self._servers: list[ControlServer] = []
        self._daemon: Daemon | None = None

    def listen(self, path: Path) -> Path:
        self._servers.append(self.enter_context(closing(ControlServer(path, self._answer))))
        return path

    def temporary_places(self, *, shared: bool) -> Places:
        """Paths that nobody can foresee."""
        private = self.enter_context(scratch_folder())
        folder = self.enter_context(scratch_folder(shared=True)) if shared else private
        return Places(folder, self.listen(Places.within(private).control))

    def lasting_places(
        self,
        name: str | None,
        socket: Path | None,
        *,
        shared: bool,
        usual: str = discovery.DEFAULT_NAME,
    ) -> Places:
        """Paths that are the same at every start. With a `socket` alone, it has no name."""
        try:
            meeting = discovery.make_meeting_folder()
        except ViccError:
            if name or not socket:
                raise
            meeting = discovery.make_meeting_folder(platform.user_temporary_folder())
        with platform.folder_lock(meeting):
            if socket and not name:
                label = Places(meeting, socket).label
            else:
                named = discovery.socket_of(name) if name else discovery.default_socket(usual)
                if discovery.clear_unless_alive(named):
                    raise ViccError(
                        f"A daemon named {name} is running. Choose another --name, "
                        f"or end it with `hba-vicc stop --daemon {name}`."
                    )
                label = name = self.listen(named).stem
            control = self.listen(socket) if socket else named
        # The meeting folder and its parent are closed to others.
        folder = Path(f"{platform.user_temporary_folder()}-{label}") if shared else meeting / label
        self.enter_context(_own_folder(folder, 0o755 if shared else 0o700))
        return Places(folder, control, name)

    @contextmanager
    def answering(self, daemon: Daemon, *, stoppable: bool = False) -> Iterator[Event]:
        """Until now, callers have waited. The operation `stop` sets the event, if `stoppable`."""
        self._daemon, stop = daemon, Event()
        daemon.stop_wanted = stop if stoppable else None
        if daemon.terminal:
            from vicc.control import neighbours  # Other starts do without the operations.

            daemon.terminal.ask_neighbours = neighbours.remote_digits
        for server in self._servers:
            server.start()
        try:
            yield stop
        finally:
            daemon.let_feeds_be_read()
            self._daemon = None

    def _answer(self, operation: str, arguments: dict[str, Any]) -> object:
        if (daemon := self._daemon) is None:
            raise NoDaemon("The daemon is stopping.")
        from vicc.control import handlers  # Most runs of `exec` are never asked anything.

        return handlers.answer(daemon, operation, arguments)


@contextmanager
def _own_folder(folder: Path, mode: int) -> Iterator[None]:
    """One that a killed daemon has left is emptied. Another user's is never used."""
    with reported(OSError, f"Cannot create {folder}", "Choose another --name."):
        if os.path.lexists(folder):
            info = folder.lstat()
            if not stat.S_ISDIR(info.st_mode) or info.st_uid != platform.user_id():
                raise ViccError(f"{folder} is not a folder of yours. Choose another --name.")
            shutil.rmtree(folder)
        folder.mkdir(0o700)
        folder.chmod(mode)
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)
