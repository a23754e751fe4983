"""The person at the PIN pad."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

from cos.apdu import Command
from vicc.common.errors import ViccError
from vicc.readers.t1.pinblocks import PadRefusal, PadStatus, PinRequest

RightDigits = Callable[[Command], Sequence[str]]
"""Tells the right digits for each PIN block of a command template, or none if it cannot."""

MAX_WORD = 200
RIGHT = "right"
WAIT = "wait"
"""The user leaves the keys to somebody else, which only a SICCT terminal allows."""

_GIVING_UP = {"cancel": PadStatus.CANCELLED, "timeout": PadStatus.TIMEOUT}
_ENTRY = re.compile(r"[0-9]{1,32}|right|cancel|timeout")


@dataclass(frozen=True, slots=True)
class PadUser:
    """Does one thing at each prompt of an operation, and the last thing at any further prompt."""

    actions: tuple[str, ...] = field(default=(RIGHT,), repr=False)

    @classmethod
    def parse(cls, word: str) -> Self:
        """Reads `wait`, or up to three of `right`, `cancel`, `timeout` and digits, with commas."""
        if word.strip().lower() == WAIT:
            return cls((WAIT,))
        actions = tuple(part.strip() for part in word[:MAX_WORD].lower().split(","))
        if len(word) > MAX_WORD or len(actions) > 3 or not all(map(_ENTRY.fullmatch, actions)):
            raise ViccError(  # The word may hold a PIN, so it is not repeated.
                "The PIN pad's user cannot do that. Say right, cancel, timeout or up to 32 digits,"
                " or one of them for each of up to three prompts, as in right,654321."
                " At a SICCT terminal, say wait to press the keys yourself."
            )
        return cls(actions)

    def __str__(self) -> str:
        """The word, with digits masked."""
        return ",".join("(digits)" if action.isdigit() else action for action in self.actions)

    @property
    def waits(self) -> bool:
        return self.actions == (WAIT,)

    def digits_at(self, prompt: int) -> str | None:
        """`None` stands for the right ones. Raises `PadRefusal` if the user gives up."""
        action = self.actions[min(prompt, len(self.actions) - 1)]
        if action in _GIVING_UP:
            raise PadRefusal(_GIVING_UP[action])
        return action if action.isdigit() else None

    def answers(self, request: PinRequest, right_digits: RightDigits) -> Iterator[str]:
        """The digits for each prompt in turn."""
        blocks, digits = len(request.offsets), ""
        for prompt in range(blocks + request.confirm):
            if own := self.digits_at(prompt):
                digits = own
            elif prompt < blocks:  # The last of all repeats the one before it.
                if prompt >= len(known := right_digits(request.template)):
                    raise PadRefusal(PadStatus.CANCELLED)  # A guess could cost a try.
                digits = known[prompt]
            yield digits

    def enter(self, request: PinRequest, right_digits: RightDigits) -> bytes:
        """Answers every prompt, and returns the command APDU that results."""
        return request.complete(list(self.answers(request, right_digits)))
