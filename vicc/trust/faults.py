"""What goes wrong with the responder and the lists, and how often."""

import math
import re
import threading
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from vicc.common.errors import ViccError
from vicc.layers import faults as of_cards
from vicc.layers.faults.fault import MAX_DELAY, MAX_FAULTS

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
class Fault:
    """Lets `skip` requests pass, then strikes `count` times, or without end if `None`."""

    effect: Effect
    count: int | None = 1
    skip: int = 0
    value: float = 0.0
    """The seconds of a slow answer, or the days since a list has expired."""

    @classmethod
    def parse(cls, effect: str, value: str | float | None, count: int | None, skip: int) -> Self:
        letters = re.sub(r"[\W_]", "", effect.lower())
        kind = next((each for each in Effect if each.replace("-", "") == letters), None)
        if kind is None:
            raise ViccError(f"There is no such fault. Choose from: {', '.join(Effect)}.")
        if skip < 0 or (count is not None and count < 1):
            raise ViccError("A fault strikes at least once, and skips no fewer than 0 requests.")
        if kind is Effect.SLOW:
            return cls(kind, count, skip, _seconds(value))
        if kind is Effect.TSL_EXPIRED:
            if skip or count not in (1, None):
                raise ViccError(f"The fault {kind} lasts until it is cleared. Give it no count.")
            return cls(kind, None, 0, _days(value))
        if value is not None:
            raise ViccError(f"The fault {kind} takes no value. Leave it out.")
        return cls(kind, count, skip)

    def __str__(self) -> str:
        unit = {Effect.SLOW: "s", Effect.TSL_EXPIRED: "days ago"}.get(self.effect)
        times = {None: "always", 1: "once"}.get(self.count, f"{self.count} times")
        later = f", after letting {self.skip} pass" if self.skip else ""
        return f"{self.effect}{f' {self.value:g} {unit}' if unit else ''}, {times}{later}"


class Faults:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.waiting: tuple[Fault, ...] = ()

    def add(self, fault: Fault) -> None:
        with self._lock:
            if len(self.waiting) >= MAX_FAULTS:
                raise ViccError(f"{MAX_FAULTS} faults are waiting already. Clear them first.")
            self.waiting += (fault,)

    def clear(self) -> None:
        with self._lock:
            self.waiting = ()

    @property
    def days_expired(self) -> float | None:
        expiries = (fault for fault in reversed(self.waiting) if fault.effect is Effect.TSL_EXPIRED)
        return next((fault.value for fault in expiries), None)

    def strike(self) -> tuple[float, Effect | None]:
        """Counts an OCSP request. Returns the first delay and the first other fault that is due."""
        due: dict[bool, Fault] = {}
        with self._lock:
            left = []
            for fault in self.waiting:
                is_delay = fault.effect is Effect.SLOW
                if fault.skip:
                    fault = replace(fault, skip=fault.skip - 1)
                elif is_delay not in due and fault.effect is not Effect.TSL_EXPIRED:
                    due[is_delay] = fault
                    fault = replace(fault, count=fault.count and fault.count - 1)
                if fault.count != 0:
                    left.append(fault)
            self.waiting = tuple(left)
        return due[True].value if True in due else 0, due[False].effect if False in due else None


def _seconds(value: str | float | None) -> float:
    try:
        return of_cards.Fault.parse("delay", value).seconds
    except ViccError:
        raise ViccError(
            f"The fault {Effect.SLOW} needs 0 to {MAX_DELAY:.0f} seconds, as in 2.5 or 300ms."
        ) from None


def _days(value: str | float | None) -> float:
    try:
        days = _DAYS_PAST if value is None else float(str(value).replace(",", "."))
    except ValueError:
        days = math.nan
    if not 0 <= days <= _MAX_DAYS:
        raise ViccError(f"The fault {Effect.TSL_EXPIRED} takes 0 to {_MAX_DAYS} days, as in 7.")
    return days
