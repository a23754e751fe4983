"""What goes wrong and how often, and the faults that wait for a card."""

import math
import re
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from vicc.common.errors import ViccError
from vicc.common.userfiles import parse_hex
from vicc.layers.faults.pattern import Pattern
from vicc.layers.faults.queue import Counted, Queue

MAX_DELAY = 3600.0


class Effect(StrEnum):
    STATUS = "status"
    DELAY = "delay"
    REMOVE_BEFORE = "remove-before"
    REMOVE_AFTER = "remove-after"
    CORRUPT = "corrupt"


@dataclass(frozen=True)
class Fault(Counted):
    """It counts the commands that match `on`."""

    effect: Effect
    on: Pattern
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
        fault = cls(kind, Pattern() if on is None else Pattern.parse(on))
        fault = fault.counted(count, skip, "commands")
        text = "" if value is None else str(value)
        if kind is Effect.STATUS:
            return replace(fault, status=_status_word(text))
        if kind is Effect.DELAY:
            return replace(fault, seconds=read_seconds(text, kind))
        if value is not None:
            raise ViccError(f"The fault {kind} takes no value. The option `on` names a command.")
        return fault

    @property
    def is_delay(self) -> bool:
        return self.effect is Effect.DELAY

    def __str__(self) -> str:
        value = {Effect.STATUS: self.status.hex().upper(), Effect.DELAY: f"{self.seconds:g} s"}
        what = f"{self.effect} {value.get(self.effect, '')}".rstrip()
        return f"{what} on {self.on.text}, {self.how_often}"


Faults = Queue[Fault]
"""Those that wait for one card's commands."""


def _status_word(text: str) -> bytes:
    try:
        word = parse_hex(text)
    except ValueError:
        word = b""
    if len(word) != 2:
        raise ViccError("The fault status needs a status word of four hex digits, such as 6581.")
    return word


def read_seconds(text: str, effect: str) -> float:
    number, unit = re.subn(r"ms$", "", text.strip().lower())
    try:
        seconds = float(number.removesuffix("s").replace(",", ".")) / (1000 if unit else 1)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= MAX_DELAY:
        raise ViccError(
            f"The fault {effect} needs 0 to {MAX_DELAY:.0f} seconds, as in 2.5 or 300ms."
        )
    return seconds
