"""Which card is wanted, and how it is to behave."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from vicc.cards.opening import CardOptions, identity
from vicc.cards.states import State, words
from vicc.common.errors import ViccError
from vicc.common.spelling import closest
from vicc.issuer.order import WishError
from vicc.storage.profile import builtin_path

CONTACTLESS = "contactless"
DECK_NAME = re.compile(r"[^\W\d_][\w-]{0,63}")
"""A card's name in a deck cannot be taken for a reader's number or a path."""


@dataclass(frozen=True, kw_only=True)
class Conduct:
    """How a card behaves towards its clients."""

    strict: bool = False
    """Whether it accepts only what the specification guarantees, and has no layer for OpenSC."""
    real_timing: bool = False
    show_secrets: bool = False


class Series(NamedTuple):
    """Open cards of one series are told apart by their instance."""

    identity: str
    label: str


@dataclass(frozen=True)
class CardRequest:
    name: str
    options: CardOptions = field(default_factory=CardOptions)
    states: tuple[str, ...] = ()
    copy: bool = False
    """Whether a card file is only read."""
    quiet: bool = False
    """Whether the notices of such a copy stay out of the log."""
    origin: str = ""
    """Where a deck asks for it."""

    @classmethod
    def parse(cls, text: str, options: CardOptions, shared_states: tuple[str, ...] = ()) -> Self:
        """Reads a CARD with what holds for it alone, as in `hba,contactless,blocked-pin`.

        The commas in the name of a file that exists are part of that name.
        """
        name, own = _split(text)
        return cls(name, options).with_marks([*shared_states, *own])

    def with_marks(self, added: Iterable[str]) -> Self:
        """They are states, or the word `contactless`."""
        marks = words(added)
        if other := next(filter(builtin_path, marks), None):
            raise ViccError(f"{other} is a card, not a state. Name each card on its own.")
        states = [str(State.parse(word)) for word in marks if word.strip().lower() != CONTACTLESS]
        options = (
            replace(self.options, contactless=True) if len(states) < len(marks) else self.options
        )
        return replace(self, options=options, states=(*self.states, *states))

    @property
    def series(self) -> Series:
        with self.blamed():
            return Series(identity(self.name), self.options.label)

    @property
    def label(self) -> str:
        """What the user calls it."""
        return self.options.label or self.name

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Has an error say where in a deck its cause is."""
        try:
            yield
        except ViccError as error:
            if not self.origin:
                raise
            key = f", key {error.key}" if isinstance(error, WishError) else ""
            raise ViccError(f"{self.origin}{key}: {error}") from error

    @property
    def marks(self) -> list[str]:
        """The words that follow its name."""
        return [CONTACTLESS] * self.options.contactless + list(self.states)


def anchored(text: str, dealt: Callable[[], Sequence[str]] | None = None) -> str:
    """The same CARD for a process with another working folder, whose deck has the names `dealt`.

    If nobody can tell them, any word that is no file here is left for that process to find.
    """
    first = text.partition(",")[0]
    if DECK_NAME.fullmatch(first) and not builtin_path(first):
        is_file = any(map(os.path.isfile, (first, text)))
        names = dealt() if dealt else [first] * (not is_file)
        if first.casefold() in map(str.casefold, names):
            return text
        if names and not is_file:
            raise not_dealt(first, names)
    name, marks = _split(text)
    return ",".join([identity(name), *marks])


def not_dealt(name: str, names: Sequence[str]) -> ViccError:
    close = closest(name.lower(), names)
    choice = f"Did you mean {close[0]}?" if close else f"It has {', '.join(names[:20])}."
    return ViccError(f"{name!r} is no profile, no file and no card of the deck. {choice}")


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
