"""The one interface between a reader and a card, shared by every layer in between."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

RandomSource = Callable[[int], bytes]
"""Returns the given number of random octets, as `os.urandom` does."""


class Smartcard(Protocol):
    """A card as a reader sees it. One thread at a time may use it."""

    @property
    def atr(self) -> bytes:
        """The answer to the latest reset. Reading it changes nothing."""

    def reset(self, *, warm: bool = False) -> None:
        """Forgets all volatile state. Cutting the power counts as a cold reset."""

    def transmit(self, apdu: bytes) -> bytes:
        """Answers any octet string with a response that ends in a status word."""


@dataclass(eq=False)
class Layer:
    """What stands between a reader and a card. It adds `reset` and `transmit`."""

    inner: Smartcard

    @property
    def atr(self) -> bytes:
        return self.inner.atr
