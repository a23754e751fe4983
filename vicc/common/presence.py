"""What readers and layers must both know of a card's coming and going."""

POLL_INTERVAL = 0.4
"""Seconds between pcscd's presence polls."""


class CardPulled(Exception):
    """The card leaves the reader now, without an answer. Any layer may raise it in `transmit`."""
