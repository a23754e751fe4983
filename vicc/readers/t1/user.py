"""The person at the PIN pad."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

from cos.apdu import Command
from vicc.common.errors import ViccError
from vicc.readers.t1.pinblocks import PadRefusal, PadStatus, PinRequest

RightDigits = Callable[[Command], Sequence[str]]
"""Tells the right digits for each PIN block of a command template, or none if it cannot."""

MAX_WORD = 200
RIGHT = "right"

_GIVING_UP = {"cancel": PadStatus.CANCELLED, "timeout": PadStatus.TIMEOUT}
_ENTRY = re.compile(r"[0-9]{1,32}|right|cancel|timeout")


@dataclass(frozen=True, slots=True)
class PadUser:
    """Does one thing at each prompt of an operation, and the last thing at any further prompt."""

    actions: tuple[str, ...] = field(default=(RIGHT,), repr=False)

    @classmethod
    def parse(cls, word: str) -> Self:
        """Reads `right`, `cancel`, `timeout` or digits, or up to three of them between commas."""
        actions = tuple(part.strip() for part in word[:MAX_WORD].lower().split(","))
        if len(word) > MAX_WORD or len(actions) > 3 or not all(map(_ENTRY.fullmatch, actions)):
            raise ViccError(  # The word may hold a PIN, so it is not repeated.
                "The PIN pad's user cannot do that. Say right, cancel, timeout or up to 32 digits,"
                " or one of them for each of up to three prompts, as in right,654321."
            )
        return cls(actions)

    def __str__(self) -> str:
        """The word, with digits masked."""
        return ",".join("(digits)" if action.isdigit() else action for action in self.actions)

    def enter(self, request: PinRequest, right_digits: RightDigits) -> bytes:
        """Answers every prompt, and returns the command APDU that results."""
        blocks = len(request.offsets)
        entries = []
        for prompt in range(blocks + request.confirm):
            action = self.actions[min(prompt, len(self.actions) - 1)]
            if action in _GIVING_UP:
                raise PadRefusal(_GIVING_UP[action])
            if action != RIGHT:
                entries.append(action)
            elif prompt == blocks:
                entries.append(entries[-1])
            elif prompt < len(known := right_digits(request.template)):
                entries.append(known[prompt])
            else:
                raise PadRefusal(PadStatus.CANCELLED)  # A guess could cost a try.
        return request.complete(entries)
