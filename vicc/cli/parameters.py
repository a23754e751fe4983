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


def all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which the help lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate
