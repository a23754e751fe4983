"""How commands print: coloured on a terminal, plain when piped, JSON on request."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import wraps
from typing import Any

import click

from vicc.cli.parameters import option

_NARROWEST = 24

json_option = option("--json", "Print JSON instead of text.", "as_json")


Report = tuple[object, Iterable[str]]
"""What a command has to tell: as a value for JSON, and as lines of text."""


def reporting(command: Callable[..., Report]) -> Callable[..., None]:
    """Gives a command `--json`, and prints the report that it returns."""

    @json_option
    @wraps(command)
    def printing(as_json: bool, **options: Any) -> None:
        value, lines = command(**options)
        if as_json:
            print_json(value)
        else:
            for line in lines:
                click.echo(line)

    return printing


def print_json(value: object) -> None:
    import msgspec  # Nothing else in a start of `exec` needs it.

    click.echo(json.dumps(msgspec.to_builtins(value), indent=2))


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def wants_colour(*, stderr: bool = False) -> bool:
    stream = sys.stderr if stderr else sys.stdout
    return stream.isatty() and not os.environ.get("NO_COLOR")


def styled(text: str, colour: str | None = None, *, bold: bool = False) -> str:
    """`text` for standard output, coloured only where that is welcome."""
    return click.style(text, fg=colour, bold=bold or None) if wants_colour() else text


def notice(message: str) -> None:
    """Tells the user something on standard error."""
    click.echo(f"hba-vicc: {printable(message)}", err=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    click.echo("\n".join(table(headings, rows)))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Aligned columns without borders. Piped, each row is one line, which is easy to grep."""
    lines = [list(headings), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for index, cells in enumerate(lines):
        start = "".join(
            f"{cell:{width}}  " for cell, width in zip(cells[:-1], widths, strict=False)
        )
        line = hanging(start, cells[-1])
        yield line if index else styled(line, bold=True)


def hanging(start: str, text: str) -> str:
    """Where a terminal would break `text` within a word, it goes on below its own beginning."""
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else 0
    indent = len(click.unstyle(start))
    if not columns or indent + len(text) <= columns:
        return (start + text).rstrip()
    if columns - indent < _NARROWEST:
        start, indent = f"{start.rstrip()}\n    ", 4
    pieces = textwrap.wrap(
        text, max(columns - indent, 1), break_long_words=False, break_on_hyphens=False
    )
    return start + f"\n{'':{indent}}".join(pieces)
