"""What a shell offers for the arguments that click cannot complete by itself."""

import click
from click.shell_completion import CompletionItem

from vicc.cards.states.names import StateName
from vicc.storage import profile


def complete_card(_: click.Context, __: click.Parameter, start: str) -> list[CompletionItem]:
    """Profiles, and files where no profile fits."""
    names = sorted(profile.all_names())
    fitting = [CompletionItem(name) for name in names if name.startswith(start.lower())]
    return [CompletionItem(start, type="file"), *fitting]


def complete_state(_: click.Context, __: click.Parameter, start: str) -> list[str]:
    return [state.value for state in StateName if state.startswith(start.lower())]
