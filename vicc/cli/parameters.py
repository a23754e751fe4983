"""What click lacks. Commands that only ask a daemon need no more, and so start quickly."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


class PathType(click.Path):
    """A file or folder. Whoever opens it says what is wrong with it, and knows the cure."""

    def __init__(self, **options: Any) -> None:
        super().__init__(path_type=Path, readable=False, **options)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":  # As from a variable that is not set. It would mean the working folder.
            self.fail("it is empty. Name a file or folder.", param, ctx)
        if value == "-" and not self.allow_dash:
            self.fail("- stands for no stream here. Name a file or folder, such as ./-", param, ctx)
        return super().convert(value, param, ctx)


def option(
    usage: str, text: str, *name: str, parse: Callable[[Any], object] | None = None, **settings: Any
) -> Callable[[Command], Command]:
    """`usage` is as the help shows it: `--der` is a flag, and `-o, --out DIR` takes a path.

    The command gets what `parse` makes of a value, under the option's own name or this `name`.
    """
    flags = usage.replace(",", "").split()
    metavar = None if flags[-1].startswith("-") else flags.pop()
    if metavar in ("FILE", "DIR", "FOLDER", "PATH"):
        settings.setdefault("type", PathType())
    if not (metavar or settings):
        settings["is_flag"] = True
    if parse:  # A shell that completes a line needs no values.
        settings["callback"] = lambda context, _, value: (
            None if value is None or context.resilient_parsing else parse(value)
        )
    return click.option(*flags, *name, metavar=metavar, help=text, **settings)


def all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which the help lists in this order."""

    def decorate(command: Command) -> Command:
        for add in reversed(options):
            command = add(command)
        return command

    return decorate
