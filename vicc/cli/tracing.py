"""What a command tells while it runs: the options that turn traces on, and the log."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import click

from vicc.cli.output import printable, wants_colour
from vicc.cli.parameters import all_of, option
from vicc.layers.trace import Entry, Note, Sink, Transmission
from vicc.layers.trace.files import TraceFile

trace_options = all_of(
    option(
        "-v, --verbose",
        "Print each command, decoded, to standard error. Twice: with long APDUs in full.",
        count=True,
    ),
    option(
        "--trace FILE", "Write the trace as JSON lines, or for Wireshark if FILE ends in .pcap."
    ),
    option("--show-secrets", "Do not mask PINs and keys in the trace."),
)


@contextmanager
def trace_sinks(verbose: int, trace: Path | None) -> Iterator[list[Sink]]:
    sinks: list[Sink] = [partial(_print, whole=verbose > 1)] if verbose else []
    with ExitStack() as stack:
        if trace:
            sinks.append(stack.enter_context(closing(TraceFile(trace))))
        yield sinks


def entry_text(entry: Entry, *, whole: bool, coloured: bool) -> str:
    first, *details = map(printable, entry.lines(whole=whole))
    if coloured:
        is_refusal = isinstance(entry, Transmission) and entry.status != 0x9000
        is_refusal |= isinstance(entry, Note) and entry.is_refusal
        first = click.style(first, fg="yellow") if is_refusal else first
        details = [click.style(line, dim=True) for line in details]
    return "\n".join([first, *details])


def _print(entry: Entry, *, whole: bool) -> None:
    with suppress(OSError):  # A reader of the trace that has gone must not stop the card.
        click.echo(entry_text(entry, whole=whole, coloured=wants_colour(stderr=True)), err=True)


def log_to_stderr(level: int) -> None:
    logging.basicConfig(format="hba-vicc: %(message)s")
    logging.getLogger("vicc").setLevel(level)
