"""What goes wrong with the responder and the lists, and how often."""

import math
import re
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from vicc.common.errors import ViccError
from vicc.layers.faults.fault import read_seconds
from vicc.layers.faults.queue import Counted, Queue

_DAYS_PAST = 31  # The longest grace period has 30 (gemSpec_PKI Tab_PKI_294).
_MAX_DAYS = 3650


class Effect(StrEnum):
    SILENT = "ocsp-silent"
    SLOW = "ocsp-slow"
    TRY_LATER = "ocsp-try-later"
    STALE = "ocsp-stale"
    BAD_SIGNATURE = "ocsp-bad-signature"
    WRONG_CERT_HASH = "ocsp-wrong-cert-hash"
    TSL_EXPIRED = "tsl-expired"


@dataclass(frozen=True)
class Fault(Counted):
    """It counts OCSP requests."""

    effect: Effect
    value: float = 0.0
    """The seconds of a slow answer, or the days since a list has expired."""

    @classmethod
    def parse(cls, effect: str, value: str | float | None, count: int | None, skip: int) -> Self:
        letters = re.sub(r"[\W_]", "", effect.lower())
        kind = next((each for each in Effect if each.replace("-", "") == letters), None)
        if kind is None:
            raise ViccError(f"There is no such fault. Choose from: {', '.join(Effect)}.")
        fault = cls(kind).counted(count, skip, "requests")
        if kind is Effect.SLOW:
            return replace(fault, value=read_seconds(str(value), kind))
        if kind is Effect.TSL_EXPIRED:
            if skip or count not in (1, None):
                raise ViccError(f"The fault {kind} lasts until it is cleared. Give it no count.")
            return cls(kind, _days(value), count=None)
        if value is not None:
            raise ViccError(f"The fault {kind} takes no value. Leave it out.")
        return fault

    @property
    def is_delay(self) -> bool:
        return self.effect is Effect.SLOW

    def __str__(self) -> str:
        unit = {Effect.SLOW: "s", Effect.TSL_EXPIRED: "days ago"}.get(self.effect)
        return f"{self.effect}{f' {self.value:g} {unit}' if unit else ''}, {self.how_often}"


class Faults(Queue[Fault]):
    @property
    def days_expired(self) -> float | None:
        expiries = (fault for fault in reversed(self.waiting) if fault.effect is Effect.TSL_EXPIRED)
        return next((fault.value for fault in expiries), None)

    def for_request(self) -> tuple[float, Effect | None]:
        """Counts an OCSP request. Returns the delay and the other fault that are due."""
        delay, fault = self.strike(lambda each: each.effect is not Effect.TSL_EXPIRED)
        return delay.value if delay else 0, fault.effect if fault else None


def _days(value: str | float | None) -> float:
    try:
        days = _DAYS_PAST if value is None else float(str(value).replace(",", "."))
    except ValueError:
        days = math.nan
    if not 0 <= days <= _MAX_DAYS:
        raise ViccError(f"The fault {Effect.TSL_EXPIRED} takes 0 to {_MAX_DAYS} days, as in 7.")
    return days
