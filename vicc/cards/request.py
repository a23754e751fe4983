"""Which card is wanted, and how it is to behave."""

import os
from dataclasses import dataclass, field, replace
from typing import Self

from vicc.cards.opening import CardOptions, identity
from vicc.cards.states import State, words
from vicc.common.errors import ViccError
from vicc.storage.profile import builtin_path

CONTACTLESS = "contactless"


@dataclass(frozen=True, kw_only=True)
class Conduct:
    """How a card behaves towards its clients."""

    strict: bool = False
    """Whether it accepts only what the specification guarantees, and has no layer for OpenSC."""
    real_timing: bool = False
    show_secrets: bool = False


@dataclass(frozen=True)
class CardRequest:
    name: str
    options: CardOptions = field(default_factory=CardOptions)
    states: tuple[str, ...] = ()
    copy: bool = False
    """Whether a card file is only read."""
    quiet: bool = False
    """Whether the notices of such a copy stay out of the log."""

    @classmethod
    def parse(cls, text: str, options: CardOptions, shared_states: tuple[str, ...] = ()) -> Self:
        """Reads a CARD with what holds for it alone, as in `hba,contactless,blocked-pin`.

        The commas in the name of a file that exists are part of that name.
        """
        name, own = _split(text)
        marks = [*words(shared_states), *own]
        if other := next(filter(builtin_path, marks), None):
            raise ViccError(f"{other} is a card, not a state. Name each card on its own.")
        states = [word for word in marks if word.strip().lower() != CONTACTLESS]
        if len(states) < len(marks):
            options = replace(options, contactless=True)
        return cls(name, options, tuple(str(State.parse(word)) for word in states))

    @property
    def marks(self) -> list[str]:
        """The words that follow its name."""
        return [CONTACTLESS] * self.options.contactless + list(self.states)


def anchored(text: str) -> str:
    """The same CARD for a process with another working folder."""
    name, marks = _split(text)
    return ",".join([identity(name), *marks])


def _split(text: str) -> tuple[str, list[str]]:
    name, marks = text, list[str]()
    while "," in name and not os.path.lexists(name):
        name, _, word = name.rpartition(",")
        marks.insert(0, word)
    try:
        identity(name)
    except ViccError:
        identity(text)  # Its complaint has the whole of what the user wrote.
        raise
    return name, marks
