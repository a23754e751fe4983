"""What a shell offers for the arguments that click cannot complete by itself."""

from typing import TYPE_CHECKING

import click

from vicc.cards.states import StateName

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


def complete_card(_: click.Context, __: click.Parameter, start: str) -> "list[CompletionItem]":
    """Profiles, and files where no profile fits."""
    from click.shell_completion import CompletionItem

    from vicc.storage import profile

    names = sorted({*profile.ALIASES, *profile.builtin_names()})
    fitting = [CompletionItem(name) for name in names if name.startswith(start.lower())]
    return [CompletionItem(start, type="file"), *fitting]


def complete_state(_: click.Context, __: click.Parameter, start: str) -> list[str]:
    return [state.value for state in StateName if state.startswith(start.lower())]
