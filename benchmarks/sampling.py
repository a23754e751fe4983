"""Takes samples of several contenders in turn, so that the machine's moods hit all alike."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from cryptography.exceptions import InvalidSignature

T = TypeVar("T")

Trial = Callable[[], float]
"""Does the work once, checks it, and returns what it has cost."""


class WrongResult(Exception):
    """A contender has not done its work, so its time means nothing."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise WrongResult(complaint)


@dataclass(frozen=True)
class Effort:
    """A quick run does all the work and all the checks, but too seldom for its figures to count."""

    quick: bool

    def rounds(self, full: int) -> int:
        """Besides the one that warms up, which is all of a quick run."""
        return 0 if self.quick else full


class Figure(NamedTuple):
    """The quartiles of some samples."""

    low: float
    median: float
    high: float
    unit: str

    @classmethod
    def of(cls, samples: list[float], unit: str = "s") -> "Figure":
        several = samples if len(samples) > 1 else samples * 2
        low, median, high = statistics.quantiles(several, method="inclusive")
        return cls(low, median, high, unit)


def timed(work: Callable[[], T], check: Callable[[T], object]) -> Trial:
    """`check` gets each result once the clock has stopped, and raises if it is wrong."""

    def trial() -> float:
        start = time.perf_counter()
        result = work()
        elapsed = time.perf_counter() - start
        try:
            check(result)
        except InvalidSignature:
            raise WrongResult("a signature is wrong") from None
        return elapsed

    return trial


def equal_to(expected: object) -> Callable[[object], None]:
    return lambda result: require(result == expected, f"expected {expected!r}, not {result!r}")


def interleave(rounds: int, *trials: Trial, burst: int = 1, unit: str = "s") -> list[Figure]:
    """In each round each trial runs `burst` times, and another goes first. One round warms up."""
    samples: list[list[float]] = [[] for _ in trials]
    for number in range(rounds + 1):
        for turn in range(len(trials)):
            index = (number + turn) % len(trials)
            samples[index] += [trials[index]() for _ in range(burst)]
    return [Figure.of(taken[burst:] or taken, unit) for taken in samples]
