"""The entries of a trace. A masked secret is not in them, so no way of showing them can leak it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Self

_MASK = b"*"
_SHOWN_OCTETS = 44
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

    def shown(self, *, whole: bool) -> str:
        text, size = str(self), len(self.value)
        if whole or size <= _SHOWN_OCTETS:
            return text
        return f"{text[: 2 * _SHOWN_OCTETS - 24]}...{text[-4:]} ({size} octets)"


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

    def apdu_lines(self, indent: str, *, whole: bool) -> Iterator[str]:
        yield f"{indent}> {self.command.shown(whole=whole)}"
        if len(self.response.value) > 2:
            yield f"{indent}< {self.response.shown(whole=whole)}"


@dataclass(frozen=True, kw_only=True)
class Entry:
    time: float = field(default_factory=time.time)
    """Seconds since the epoch."""
    reader: int | None = None
    card: str

    def __str__(self) -> str:
        return "\n".join(self.lines())

    def lines(self, *, whole: bool = False) -> Iterator[str]:
        """What happened, then any octets, indented, and shortened unless `whole`."""
        yield self._origin

    @property
    def _origin(self) -> str:
        clock = time.strftime("%H:%M:%S", time.localtime(self.time))
        reader = "" if self.reader is None else f"[{self.reader}] "
        return f"{clock}.{int(self.time % 1 * 1000):03d} {reader}{self.card}"


@dataclass(frozen=True, kw_only=True)
class Event(Entry):
    """Something other than an APDU: `cold reset`, `warm reset`, `inserted` or `removed`."""

    event: str
    atr: bytes = b""

    def lines(self, *, whole: bool = False) -> Iterator[str]:
        yield f"{self._origin}  {self.event}" + f"  ATR {self.atr.hex().upper()}" * bool(self.atr)


@dataclass(frozen=True, kw_only=True)
class Note(Entry):
    """What a service beside the cards has done. `card` is its label, and `event` its name."""

    event: str
    text: str
    is_refusal: bool = False
    request: Octets | None = None
    answer: Octets | None = None

    def lines(self, *, whole: bool = False) -> Iterator[str]:
        yield f"{self._origin}  {self.text}"
        for mark, octets in ((">", self.request), ("<", self.answer)):
            if octets:
                yield f"    {mark} {octets.shown(whole=whole)}"


@dataclass(frozen=True, kw_only=True)
class Transmission(Message, Entry):
    """An APDU as the reader saw it."""

    duration: float
    secured: bool
    inside: tuple[Message, ...]
    """What the card's interpreter saw, if that differs: a secured command in the clear, the
    commands that the OpenSC layer made of this one, or the response before a fault changed it."""

    def lines(self, *, whole: bool = False) -> Iterator[str]:
        yield f"{self._origin} ch{self.channel}  {self.summary}"
        yield from self.apdu_lines("    ", whole=whole)
        for message in self.inside:
            yield "    in the clear:" if self.secured else f"    on the card: {message.summary}"
            yield from message.apdu_lines("        ", whole=whole)


Sink = Callable[[Entry], None]
"""Takes entries, from any thread, and never raises."""
