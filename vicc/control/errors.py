"""The errors that cross the control socket. A daemon needs them before it is ever asked."""

from vicc.common.errors import ViccError


class CardRemoved(ViccError):
    """A fault has pulled the card during `VirtualCard.transmit`."""


class NoDaemon(ViccError):
    """None runs where it was looked for, or it is stopping."""


ERRORS: dict[str, type[ViccError]] = {"card-removed": CardRemoved, "no-daemon": NoDaemon}
"""Those that an answer tells apart from the rest, by their `kind`."""
