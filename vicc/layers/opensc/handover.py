"""How the layer knows the driver from other clients, where both send the same octets."""

from typing import TypeVar

T = TypeVar("T")


class Handover:
    """What a command leaves for the very next one, and for no later one.

    The driver sends each of its sequences in one PC/SC transaction, such as a SELECT and the
    reading, or an MSE and the PSO. A sequence leaves nothing at its end, and whatever breaks into
    one ends it.
    """

    def __init__(self) -> None:
        self.left: object = None
        self._received: object = None

    def advance(self) -> None:
        """At the start of every command."""
        self._received, self.left = self.left, None

    def received(self, kind: type[T]) -> T | None:
        return self._received if isinstance(self._received, kind) else None
