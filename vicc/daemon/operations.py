"""What the control socket can be asked. An operation is a struct of arguments with a method."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import msgspec

from vicc.cards import CardOptions
from vicc.daemon.core import Daemon
from vicc.daemon.reader import Reader
from vicc.errors import ViccError
from vicc.userfiles import parse_hex


class Operation(msgspec.Struct, forbid_unknown_fields=True):
    def apply(self, daemon: Daemon) -> object:
        """Returns something that JSON can hold."""
        raise NotImplementedError


class Status(Operation):
    def apply(self, daemon: Daemon) -> dict[str, Any]:
        return {
            "pid": os.getpid(),
            "backend": daemon.backend.description,
            "reader_kind": daemon.backend.kind.value,
            "environment": daemon.environment,
            "readers": [describe(reader) for reader in daemon.readers],
        }


class Environment(Operation):
    def apply(self, daemon: Daemon) -> dict[str, str]:
        return daemon.environment


class Insert(Operation):
    """Without a `card`, the one removed last goes back in, as it was."""

    card: str | None = None
    slot: int | None = None
    pki: str | None = None
    atr: str | None = None
    contactless: bool = False
    transport_pin: bool = False

    def apply(self, daemon: Daemon) -> dict[str, Any]:
        reader = self._first_choice(daemon) if self.slot is None else reader_at(daemon, self.slot)
        with reader.lock:
            reader.require_empty()
            previous = reader.latest
            if previous and previous.opened.persistent:
                daemon.discard(previous)
            if self.card is not None or previous is None or self._changes():
                name = self.card if self.card is not None else previous.name if previous else "hba"
                options = dataclasses.replace(
                    daemon.card_options or CardOptions(), **self._changes()
                )
                card = daemon.open(name, options, replacing=previous)
            elif previous.opened.persistent:
                card = daemon.open(previous.name, previous.options)
            else:
                card = previous
            reader.insert(card)
            return describe(reader)

    def _first_choice(self, daemon: Daemon) -> Reader:
        empty = [reader for reader in daemon.readers if reader.card is None]
        if not empty:
            raise ViccError(
                "Every reader holds a card. Remove one, or start the daemon with more --slots."
            )
        used = [reader for reader in empty if reader.latest and self.card is None]
        return (used or empty)[0]

    def _changes(self) -> dict[str, Any]:
        try:
            atr = self.atr and parse_hex(self.atr)
        except ValueError as error:
            raise ViccError(f"The ATR is not hex: {error}.") from None
        changes = {
            "pki": self.pki and Path(self.pki),
            "atr": atr,
            "contactless": self.contactless,
            "transport_pin": self.transport_pin,
        }
        return {name: value for name, value in changes.items() if value}


class Remove(Operation):
    """Without a `slot`, the only card there is."""

    slot: int | None = None

    def apply(self, daemon: Daemon) -> dict[str, Any]:
        reader = occupied_reader(daemon, self.slot)
        with reader.lock:
            card = reader.card
            reader.remove()
            if card and card.opened.persistent:
                daemon.discard(card)  # Frees the file for other programs.
            return describe(reader)


OPERATIONS: dict[str, type[Operation]] = {
    "status": Status,
    "environment": Environment,
    "insert": Insert,
    "remove": Remove,
}


def carry_out(daemon: Daemon, operation: str, arguments: dict[str, Any]) -> object:
    if operation not in OPERATIONS:
        raise ViccError(f"There is no such operation. There are: {', '.join(OPERATIONS)}.")
    try:
        parsed = msgspec.convert(arguments, OPERATIONS[operation])
    except (msgspec.ValidationError, UnicodeError) as error:
        raise ViccError(f"The arguments do not suit {operation}: {error}.") from None
    return parsed.apply(daemon)


def reader_at(daemon: Daemon, index: int) -> Reader:
    if not 0 <= index < len(daemon.readers):
        raise ViccError(
            f"There is no reader {index}: the last is {len(daemon.readers) - 1}. "
            "Start the daemon with more --slots."
        )
    return daemon.readers[index]


def occupied_reader(daemon: Daemon, index: int | None) -> Reader:
    """The reader `index`, which must hold a card, or else the only one that does."""
    candidates = daemon.readers if index is None else [reader_at(daemon, index)]
    occupied = [reader for reader in candidates if reader.card]
    if not occupied:
        where = "any reader" if index is None else f"reader {index}"
        raise ViccError(f"There is no card in {where}. See `hba-vicc status`.")
    if len(occupied) > 1:
        numbers = ", ".join(str(reader.index) for reader in occupied)
        raise ViccError(f"Readers {numbers} hold cards. Choose one with --slot.")
    return occupied[0]


def describe(reader: Reader) -> dict[str, Any]:
    card = reader.card
    return {
        "slot": reader.index,
        "name": reader.name,
        "state": "empty" if card is None else "present" if reader.slot.is_seen() else "waiting",
        "waiting_for": reader.slot.waiting_for if card else None,
        "card": card
        and {
            "name": card.name,
            "title": card.opened.title,
            "atr": card.opened.card.atr.hex().upper(),
            "persistent": card.opened.persistent,
        },
    }
