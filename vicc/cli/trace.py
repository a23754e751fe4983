"""`hba-vicc trace`: follows the cards of a running daemon."""

import json
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import click

from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.output import notice, wants_colour
from vicc.cli.parameters import option
from vicc.cli.signals import exit_on_signals
from vicc.cli.tracing import entry_text, trace_sinks
from vicc.control.client import call
from vicc.control.discovery import find_daemon
from vicc.control.errors import NoDaemon
from vicc.control.operations import Slot, Trace
from vicc.control.values import Record
from vicc.layers.trace.records import from_record

_WAIT = 10.0
_PAUSE = 0.05  # So that a busy card's entries come in bundles, which costs the daemon less.


@click.command("trace")
@option("-v, --verbose", "Print long APDUs in full.")
@option(
    "-o, --out FILE", "Write JSON lines instead, or for Wireshark if FILE ends in .pcap.", "file"
)
@option("--show-secrets", "Do not mask PINs and keys.")
@slot_option("all")
@daemon_options
@option("--json", "Print JSON lines instead of text.", "as_json")
def command(
    verbose: bool,
    file: Path | None,
    show_secrets: bool,
    slot: Slot | None,
    daemon: Remote,
    as_json: bool,
) -> None:
    """Follow the cards' commands from now on, decoded, until Ctrl-C or the daemon's end."""

    def show(record: Record) -> None:
        if as_json:
            click.echo(json.dumps(record))
        elif not file:
            click.echo(entry_text(from_record(record), whole=verbose, coloured=wants_colour()))
        for sink in sinks:
            sink(from_record(record))

    path = daemon.socket or find_daemon()
    first = call(path, Trace(slot=slot, show_secrets=show_secrets))
    exit_on_signals(lambda _: 0)
    with trace_sinks(0, file) as sinks, suppress(NoDaemon):
        _follow(path, Trace(slot=first.slot, show_secrets=show_secrets, start=first.next), show)


def _follow(path: Path, wanted: Trace, show: Callable[[Record], None]) -> None:
    unshown: deque[Record] = deque()  # A signal may come in the middle of a bundle.

    def fetch(seconds: float) -> None:
        wanted.wait = seconds
        found = call(path, wanted)
        unshown.extend(found.entries)
        wanted.start = found.next
        if found.missed:
            notice("entries are missing here, as they were not fetched in time.")
        while unshown:
            show(unshown.popleft())

    try:
        notice("following the trace. Ctrl-C ends that.")
        while True:
            fetch(_WAIT)
            time.sleep(_PAUSE)
    except SystemExit:
        fetch(0)  # What came just before the signal.
