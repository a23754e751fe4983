"""How commands print: coloured on a terminal, plain when piped, JSON on request."""

import os
import sys
from collections.abc import Iterable, Sequence

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")


def print_json(value: object) -> None:
    import json

    click.echo(json.dumps(value, indent=2))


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
    click.echo(f"hba-vicc: {message}", err=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns without borders: one line for each row, easy to grep."""
    lines = [list(headings), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for index, cells in enumerate(lines):
        line = "  ".join(map(str.ljust, cells, widths)).rstrip()
        click.echo(line if index else styled(line, bold=True))
