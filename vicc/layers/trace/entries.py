"""The entries of a trace. A masked secret is not in them, so no way of showing them can leak it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

_MASK = b"*"
_TOLERATED = "[tolerated: --strict refuses this form]"


@dataclass(frozen=True)
class Octets:
    """An APDU whose octets at the positions `masked` have been replaced."""

    value: bytes
    masked: range = range(0)

    @classmethod
    def masking(cls, value: bytes, masked: range) -> Self:
        return cls(value[: masked.start] + _MASK * len(masked) + value[masked.stop :], masked)

    @classmethod
    def parse(cls, text: str) -> Self:
        """The inverse of `str`."""
        start = max(text.find("**"), 0) // 2
        value = bytes.fromhex(text.replace("**", _MASK.hex()))
        return cls(value, range(start, start + text.count("**")))

    def __bytes__(self) -> bytes:
        return self.value

    def __str__(self) -> str:
        """Upper-case hex, with `**` for each masked octet."""
        before, after = self.value[: self.masked.start], self.value[self.masked.stop :]
        return (before.hex() + "**" * len(self.masked) + after.hex()).upper()


@dataclass(frozen=True, kw_only=True)
class Message:
    """A command and its response. `status` is `None` if the card left before it answered."""

    channel: int
    name: str
    subject: str
    """The name of the object that the command worked on, if any."""
    command: Octets
    response: Octets
    status: int | None
    status_name: str
    reason: str
    tolerated: bool = False
    """Whether the card took a form that it refuses when strict."""

    @property
    def summary(self) -> str:
        outcome = "no answer" if self.status is None else f"{self.status:04X} {self.status_name}"
        parts = self.name, self.subject, f"{outcome}: {self.reason}" if self.reason else outcome
        return "  ".join(filter(None, (*parts, _TOLERATED if self.tolerated else "")))


@dataclass(frozen=True, kw_only=True)
class Entry:
    time: float
    """Seconds since the epoch."""
    reader: int | None
    card: str

    def __str__(self) -> str:
        from vicc.layers.trace.text import lines

        return "\n".join(lines(self))


@dataclass(frozen=True, kw_only=True)
class Event(Entry):
    """Something other than an APDU: `cold reset`, `warm reset`, `inserted` or `removed`."""

    event: str
    atr: bytes = b""


@dataclass(frozen=True, kw_only=True)
class Transmission(Message, Entry):
    """An APDU as the reader saw it."""

    duration: float
    secured: bool
    inside: tuple[Message, ...]
    """What the card's interpreter saw, if that differs: a secured command in the clear, the
    commands that the OpenSC layer made of this one, or the response before a fault changed it."""


Sink = Callable[[Entry], None]
"""Takes entries, from any thread, and never raises."""
