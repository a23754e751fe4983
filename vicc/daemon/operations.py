"""What the control socket can be asked. An operation is a struct of arguments with a method."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import msgspec

from vicc.cards.opening import CardOptions
from vicc.cards.served import CardRequest, ServedCard
from vicc.common.errors import ViccError
from vicc.common.userfiles import parse_hex
from vicc.daemon.core import Daemon
from vicc.daemon.reader import Reader
from vicc.layers.faults import Fault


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
            "timing": "real" if daemon.real_timing else "fast",
            "environment": daemon.environment,
            "readers": [describe(reader) for reader in daemon.readers],
        }


class Environment(Operation):
    def apply(self, daemon: Daemon) -> dict[str, str]:
        return daemon.environment


class Insert(Operation):
    """Without a `card` or an option, the one removed last goes back in, as it was."""

    card: str | None = None
    slot: int | None = None
    new: bool = False
    pki: str | None = None
    atr: str | None = None
    contactless: bool = False
    transport_pin: bool = False
    states: tuple[str, ...] = ()

    def apply(self, daemon: Daemon) -> dict[str, Any]:
        if self.new:
            return self._renew(daemon, used_reader(daemon, self.slot))
        if self.slot is not None:
            return self._fill(daemon, reader_at(daemon, self.slot))
        with daemon.choosing:
            return self._fill(daemon, self._first_choice(daemon))

    def _fill(self, daemon: Daemon, reader: Reader) -> dict[str, Any]:
        with reader.lock:
            reader.require_empty()
            previous = reader.latest
            if previous and previous.opened.persistent:
                daemon.discard(previous)  # A fault that pulls a card leaves its file open.
            if self.card is not None or previous is None or self._changes() or self.states:
                card = daemon.open(self._request(daemon, previous), replacing=previous)
            elif previous.opened.persistent:
                card = daemon.open(previous.request)
                for fault in previous.faults.waiting:
                    card.faults.add(fault)
            else:
                card = previous
            reader.insert(card)
            return describe(reader)

    def _renew(self, daemon: Daemon, reader: Reader) -> dict[str, Any]:
        if self.card is not None:
            raise ViccError("--new is for the reader's own card. Leave out --new, or the CARD.")
        with reader.lock:
            previous = card_of(reader)
            if previous.opened.persistent:
                raise ViccError(
                    f"{previous.request.name} is a card file, which keeps its state. "
                    "Remove it, and issue it anew with `hba-vicc create --force`."
                )
            is_changed = self._changes() or self.states
            request = self._request(daemon, previous) if is_changed else previous.request
            reader.insert(daemon.open(request, replacing=previous))
            return describe(reader)

    def _request(self, daemon: Daemon, previous: ServedCard | None) -> CardRequest:
        name = self.card if self.card is not None else previous.identity if previous else "hba"
        options = dataclasses.replace(daemon.card_options or CardOptions(), **self._changes())
        return CardRequest.parse(name, options, self.states)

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


class ListFaults(Operation):
    slot: int | None = None
    clear: bool = False

    def apply(self, daemon: Daemon) -> list[dict[str, Any]]:
        card = card_of(used_reader(daemon, self.slot))
        if self.clear:
            card.faults.clear()
        return describe_faults(card)


class AddFault(Operation):
    """A `count` of `None` means always. The card may be out of its reader for now."""

    effect: str
    value: str | float | None = None
    on: str | None = None
    count: int | None = 1
    skip: int = 0
    slot: int | None = None

    def apply(self, daemon: Daemon) -> list[dict[str, Any]]:
        fault = Fault.parse(self.effect, self.value, on=self.on, count=self.count, skip=self.skip)
        card = card_of(used_reader(daemon, self.slot))
        card.faults.add(fault)
        return describe_faults(card)


class Pinpad(Operation):
    """Without a `slot`, every reader. Without a `user`, nothing changes."""

    user: str | None = None
    slot: int | None = None

    def apply(self, daemon: Daemon) -> list[dict[str, Any]]:
        readers = daemon.readers if self.slot is None else [reader_at(daemon, self.slot)]
        for reader in readers:
            reader.require_pad()
            if self.user is not None:
                reader.pad_user = self.user
        return [{"slot": reader.index, "user": reader.pad_user} for reader in readers]


OPERATIONS: dict[str, type[Operation]] = {
    "status": Status,
    "environment": Environment,
    "insert": Insert,
    "remove": Remove,
    "fault": AddFault,
    "faults": ListFaults,
    "pinpad": Pinpad,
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


def used_reader(daemon: Daemon, index: int | None) -> Reader:
    """As `occupied_reader`, but a card that has been pulled counts if there is no other."""
    if index is not None:
        return reader_at(daemon, index)
    used = [reader for reader in daemon.readers if reader.latest]
    return used[0] if len(used) == 1 else occupied_reader(daemon, None)


def card_of(reader: Reader) -> ServedCard:
    if reader.latest is None:
        raise ViccError(f"There is no card in reader {reader.index}. See `hba-vicc status`.")
    return reader.latest


def describe(reader: Reader) -> dict[str, Any]:
    card, latest = reader.card, reader.latest
    return {
        "slot": reader.index,
        "name": reader.name,
        "state": "empty" if card is None else "present" if reader.slot.is_seen() else "waiting",
        "waiting_for": reader.slot.waiting_for if card else None,
        "pinpad_user": reader.pad_user,
        "faults": len(latest.faults.waiting) if latest else 0,
        "card": card
        and {
            "name": card.request.name,
            "title": card.description,
            "atr": card.opened.card.atr.hex().upper(),
            "persistent": card.opened.persistent,
            "contactless": card.request.options.contactless,
            "states": card.request.states,
        },
    }


def describe_faults(card: ServedCard) -> list[dict[str, Any]]:
    return [
        {"effect": f.effect, "on": f.on.text, "count": f.count, "skip": f.skip, "text": str(f)}
        for f in card.faults.waiting
    ]
