"""What a test gets from a card."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from vicc.common.errors import ViccError
from vicc.control.client import Caller
from vicc.control.operations import Trace
from vicc.layers.trace import Entry, Transmission
from vicc.layers.trace.records import from_record

REPORTED_ENTRIES = 20


@dataclass(frozen=True, kw_only=True)
class Apdu:
    """A command and its response, in upper-case hex with `**` for each masked octet."""

    name: str
    subject: str
    """The name of the object that the command worked on, if any."""
    channel: int
    command: str
    response: str
    status: int | None
    """`None` if the card left before it answered."""
    reason: str
    _text: str = field(repr=False, compare=False)

    @classmethod
    def _of(cls, entry: Transmission) -> Self:
        return cls(
            name=entry.name,
            subject=entry.subject,
            channel=entry.channel,
            command=str(entry.command),
            response=str(entry.response),
            status=entry.status,
            reason=entry.reason,
            _text=str(entry),
        )

    def __str__(self) -> str:
        return self._text


@dataclass(frozen=True)
class Snapshot:
    """All that a card stored at one moment. It outlives the card, and shows none of its keys."""

    _iccsn: str
    _content: str = field(repr=False)
    """In JSON, so that it cannot change."""

    def __repr__(self) -> str:
        return f"<Snapshot of {self._iccsn}>"


def recent(call: Caller, handle: str | None = None) -> list[Entry]:
    """The last entries of one card or of all, if they are still to be had."""
    try:
        found = call(Trace(handle=handle, start=0, last=REPORTED_ENTRIES))
    except ViccError:
        return []
    return list(map(from_record, found.entries))


def report(entries: Iterable[Entry]) -> str:
    """The last of the entries, for whoever has to find out why a test has failed."""
    return "\n".join(map(str, sorted(entries, key=lambda entry: entry.time)[-REPORTED_ENTRIES:]))


def add_report(error: BaseException | None, entries: Iterable[Entry]) -> None:
    if isinstance(error, Exception) and (text := report(entries)):
        error.add_note(f"Last APDUs:\n{text}")
