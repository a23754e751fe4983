"""The one error of the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from cos.crypto import CryptoError
from cos.tlv import TlvError
from vicc.common.errors import ViccError


class TerminalError(ViccError):
    """A step failed. `status` is the card's status word, or `None` if the terminal objected."""

    def __init__(self, step: str, reason: str, *, card: str = "", status: int | None = None):
        super().__init__(step, reason)
        self.step = step
        self.reason = reason
        self.card = card
        self.status = status

    def __str__(self) -> str:
        if self.status is not None:
            return f"The {self.card} refused {self.step} with {self.status:04X}: {self.reason}."
        where = f" at the {self.card}" if self.card else ""
        return f"{self.step[:1].upper()}{self.step[1:]} failed{where}: {self.reason}."


@contextmanager
def checking(step: str, card: str = "") -> Iterator[None]:
    """Reports data that is malformed or not authentic as a failure of `step`."""
    try:
        yield
    except (CryptoError, TlvError) as error:
        raise TerminalError(step, str(error), card=card) from None
