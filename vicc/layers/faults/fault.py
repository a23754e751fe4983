"""What goes wrong and how often, and the faults that wait for a card."""

import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from vicc.common.errors import ViccError
from vicc.common.userfiles import parse_hex
from vicc.layers.faults.pattern import Pattern

MAX_DELAY = 3600.0
MAX_FAULTS = 64


class Effect(StrEnum):
    STATUS = "status"
    DELAY = "delay"
    REMOVE_BEFORE = "remove-before"
    REMOVE_AFTER = "remove-after"
    CORRUPT = "corrupt"


@dataclass(frozen=True)
class Fault:
    """Lets `skip` matching commands pass, then strikes `count` times, or without end if `None`."""

    effect: Effect
    on: Pattern
    count: int | None = 1
    skip: int = 0
    status: bytes = b""
    seconds: float = 0.0

    @classmethod
    def parse(
        cls,
        effect: str,
        value: str | float | None = None,
        *,
        on: str | None = None,
        count: int | None = 1,
        skip: int = 0,
    ) -> Self:
        """Takes the words of `hba-vicc fault`, as in `parse("status", "6581", on="sign")`."""
        try:
            kind = Effect(effect.lower())
        except ValueError:
            raise ViccError(f"There is no such fault. Choose from: {', '.join(Effect)}.") from None
        if skip < 0 or (count is not None and count < 1):
            raise ViccError("A fault strikes at least once, and skips no fewer than 0 commands.")
        fault = cls(kind, Pattern() if on is None else Pattern.parse(on), count, skip)
        text = "" if value is None else str(value)
        if kind is Effect.STATUS:
            return replace(fault, status=_status_word(text))
        if kind is Effect.DELAY:
            return replace(fault, seconds=_seconds(text))
        if value is not None:
            raise ViccError(f"The fault {kind} takes no value. The option `on` names a command.")
        return fault

    def __str__(self) -> str:
        value = {Effect.STATUS: self.status.hex().upper(), Effect.DELAY: f"{self.seconds:g} s"}
        times = {None: "always", 1: "once"}.get(self.count, f"{self.count} times")
        later = f", after letting {self.skip} pass" if self.skip else ""
        what = f"{self.effect} {value.get(self.effect, '')}".rstrip()
        return f"{what} on {self.on.text}, {times}{later}"


class Faults:
    """The faults that wait for one card's commands. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.waiting: tuple[Fault, ...] = ()
        """In the order in which they were added, with what is left of `count` and `skip`."""

    def add(self, fault: Fault) -> None:
        with self._lock:
            if len(self.waiting) >= MAX_FAULTS:
                raise ViccError(f"{MAX_FAULTS} faults are waiting already. Clear them first.")
            self.waiting += (fault,)

    def clear(self) -> None:
        with self._lock:
            self.waiting = ()

    def strike(self, applies: Callable[[Fault], bool]) -> tuple[Fault | None, Fault | None]:
        """Counts a command. Returns the first delay and the first other fault that are due."""
        due: dict[bool, Fault] = {}
        with self._lock:
            left = []
            for fault in self.waiting:
                is_delay = fault.effect is Effect.DELAY
                if applies(fault):
                    if fault.skip:
                        fault = replace(fault, skip=fault.skip - 1)
                    elif is_delay not in due:
                        due[is_delay] = fault
                        fault = replace(fault, count=fault.count and fault.count - 1)
                if fault.count != 0:
                    left.append(fault)
            self.waiting = tuple(left)
        return due.get(True), due.get(False)


def _status_word(text: str) -> bytes:
    try:
        word = parse_hex(text)
    except ValueError:
        word = b""
    if len(word) != 2:
        raise ViccError("The fault status needs a status word of four hex digits, such as 6581.")
    return word


def _seconds(text: str) -> float:
    number, unit = re.subn(r"ms$", "", text.strip().lower())
    try:
        seconds = float(number.removesuffix("s").replace(",", ".")) / (1000 if unit else 1)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= MAX_DELAY:
        raise ViccError(f"The fault delay needs 0 to {MAX_DELAY:.0f} seconds, as in 2.5 or 300ms.")
    return seconds
