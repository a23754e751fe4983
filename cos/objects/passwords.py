"""Regular and multi-reference passwords (gemSpec_COS 8.4, 8.5)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated

from cos.objects.base import ReferencedObject
from cos.objects.formats import FLAG, Format, by_se, choice, digits, hex_number, number

UNLIMITED = math.inf

_ALL_TRIES = -1
"""Stands for the start value where no retry counter is given."""

_COUNT = number(1, 65535)
_USES = Format(
    lambda value: UNLIMITED if str(value).lower() == "unlimited" else _COUNT.read(value),
    lambda uses: "unlimited" if uses == UNLIMITED else uses,
)


class TransportStatus(StrEnum):
    REGULAR = "regularPassword"
    EMPTY_PIN = "Leer-PIN"
    TRANSPORT_PIN = "Transport-PIN"


@dataclass(frozen=True, kw_only=True)
class Password(ReferencedObject):
    """What every password has of its own (N016.320)."""

    id: Annotated[int, hex_number(1, 0, 0x7F)]
    enabled: Annotated[bool, FLAG] = True
    start_ssec: Annotated[Mapping[int | None, float], by_se(_USES)] = field(
        default_factory=lambda: {None: UNLIMITED}
    )

    def uses_per_verification(self, se: int) -> float:
        """The spec's startSsec. A verification in an SE that is not listed opens nothing."""
        return self.start_ssec.get(se, self.start_ssec.get(None, 0))

    def identifiers(self) -> Iterator[tuple[str, str, int | bytes]]:
        yield self.parent, "password identifier", self.id


@dataclass(frozen=True, kw_only=True)
class RegularPassword(Password):
    """An empty `secret` or `puk` matches nothing."""

    secret: Annotated[str, digits(0, 14)] = field(default="", repr=False)
    min_length: Annotated[int, number(1, 14)]
    max_length: Annotated[int, number(1, 14)]
    start_retry_counter: Annotated[int, number(1, 255)] = 3
    retry_counter: Annotated[int, number(0, 255)] = _ALL_TRIES
    transport_status: Annotated[TransportStatus, choice(TransportStatus)] = TransportStatus.REGULAR
    puk: Annotated[str, digits(0, 14)] = field(default="", repr=False)
    puk_usage: Annotated[int, number(0, 255)] = 0

    def __post_init__(self) -> None:
        if self.min_length > self.max_length:
            raise ValueError("min-length is greater than max-length")
        if self.retry_counter == _ALL_TRIES:
            object.__setattr__(self, "retry_counter", self.start_retry_counter)


@dataclass(frozen=True, kw_only=True)
class MultiReferencePassword(Password):
    """Shares the secret and counters of the regular password that it refers to (N016.325)."""

    password_reference: Annotated[int, hex_number(1)]
