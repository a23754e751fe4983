"""Sleeps in front of a card until OpenSC's driver wakes it."""

from typing import TYPE_CHECKING

from cos.card import Card

if TYPE_CHECKING:
    from vicc.layers.opensc.applet import Applet

PKCS15_AID = bytes.fromhex("A000000063504B43532D3135")
_WAKING_COMMANDS = tuple(
    bytes([0x00, 0xA4, 0x04, p2, len(PKCS15_AID)]) + PKCS15_AID for p2 in (0x00, 0x0C)
)


class OpenscLayer:
    """A `Smartcard` that is the strict card until the PKCS#15 application is selected.

    That is the first command of OpenSC's `myeid` driver, and one that no client written from the
    card's specification sends. A reset puts the layer back to sleep.
    """

    def __init__(self, card: Card) -> None:
        self.card = card
        self._applet: Applet | None = None

    @property
    def atr(self) -> bytes:
        return self.card.atr

    def reset(self, *, warm: bool = False) -> None:
        self._applet = None
        self.card.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        if self._applet is None:
            if not apdu.startswith(_WAKING_COMMANDS):
                return self.card.transmit(apdu)
            from vicc.layers.opensc.applet import Applet

            self._applet = Applet(self.card)
        return self._applet.transmit(apdu)
