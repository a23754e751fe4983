"""`hba-vicc stop`: ends a running daemon."""

import time
from contextlib import suppress

import click

from vicc.cli.asking import Remote, daemon_options
from vicc.cli.output import Report, reporting
from vicc.common.errors import ViccError
from vicc.control.client import call
from vicc.control.discovery import clear_unless_alive, find_daemon
from vicc.control.errors import NoDaemon
from vicc.control.operations import Status, Stop

_PATIENCE = 60


@click.command("stop")
@daemon_options
@reporting
def command(daemon: Remote) -> Report:
    """End the daemon, and wait until its readers are gone and its card files are free."""
    path = daemon.socket or find_daemon()
    pid = call(path, Status()).pid
    with suppress(NoDaemon):  # It may be gone before it has answered.
        call(path, Stop())
    deadline = time.monotonic() + _PATIENCE
    while clear_unless_alive(path):
        if time.monotonic() > deadline:
            raise ViccError(f"The daemon has not ended in {_PATIENCE} seconds. Kill process {pid}.")
        time.sleep(0.01)
    return {"pid": pid}, [f"The daemon in process {pid} has ended."]
