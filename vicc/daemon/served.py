"""A card made ready for a reader: opened, and wrapped in its layers."""

from cos.card import Card
from cos.smartcard import Smartcard
from vicc.cards import CardOptions, identity, open_card


class ServedCard:
    """It keeps its state across insertions until it is closed."""

    def __init__(self, name: str, options: CardOptions, *, instance: int, strict: bool) -> None:
        self.name = name
        self.options = options
        self.identity = identity(name)
        self.instance = instance
        self.opened = open_card(name, options, instance=instance)
        try:
            self.outermost = self._wrap(self.opened.card, strict=strict)
            """What the reader talks to."""
        except BaseException:
            self.opened.close()
            raise

    def _wrap(self, card: Card, *, strict: bool) -> Smartcard:
        """The one place where layers wrap a card, from the inside out."""
        layered: Smartcard = card
        if not strict:
            from vicc.opensc import OpenscLayer

            layered = OpenscLayer(card)
        return layered
