"""Faults that wait for their turn, whatever they strike."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from vicc.common.errors import ViccError

MAX_FAULTS = 64


@dataclass(frozen=True, kw_only=True)
class Counted:
    """Lets `skip` occasions pass, then strikes `count` times, or without end if `None`."""

    count: int | None = 1
    skip: int = 0

    @property
    def is_delay(self) -> bool:
        raise NotImplementedError

    @property
    def how_often(self) -> str:
        times = {None: "always", 1: "once"}.get(self.count, f"{self.count} times")
        return f"{times}, after letting {self.skip} pass" if self.skip else times

    def counted(self, count: int | None, skip: int, occasions: str) -> Self:
        if skip < 0 or (count is not None and count < 1):
            raise ViccError(
                f"A fault strikes at least once, and skips no fewer than 0 {occasions}."
            )
        return replace(self, count=count, skip=skip)


F = TypeVar("F", bound=Counted)


class Queue(Generic[F]):
    """Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.waiting: tuple[F, ...] = ()
        """In the order in which they were added, with what is left of `count` and `skip`."""

    def add(self, fault: F) -> None:
        with self._lock:
            if len(self.waiting) >= MAX_FAULTS:
                raise ViccError(f"{MAX_FAULTS} faults are waiting already. Clear them first.")
            self.waiting += (fault,)

    def clear(self) -> None:
        with self._lock:
            self.waiting = ()

    def strike(self, applies: Callable[[F], bool]) -> tuple[F | None, F | None]:
        """Counts an occasion. Returns the first delay and the first other fault that are due."""
        due: dict[bool, F] = {}
        with self._lock:
            left = []
            for fault in self.waiting:
                if applies(fault):
                    if fault.skip:
                        fault = replace(fault, skip=fault.skip - 1)
                    elif fault.is_delay not in due:
                        due[fault.is_delay] = fault
                        fault = replace(fault, count=fault.count and fault.count - 1)
                if fault.count != 0:
                    left.append(fault)
            self.waiting = tuple(left)
        return due.get(True), due.get(False)
