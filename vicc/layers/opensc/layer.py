"""Sleeps in front of a card until OpenSC's driver wakes it."""

import re
from typing import TYPE_CHECKING

from cos.card import Card
from vicc.layers.opensc.folder import FOLDER_FID, PKCS15_AID

if TYPE_CHECKING:
    from vicc.layers.opensc.applet import Applet

_WAKING_COMMAND = re.compile(
    rb"\x00\xa4(\x04[\x00\x0c]\x0c%b|\x08[\x00\x0c].%b)"
    % (re.escape(PKCS15_AID), re.escape(FOLDER_FID)),
    re.DOTALL,
)


class OpenscLayer:
    """A `Smartcard` that is the bare card until the PKCS#15 folder, or a file in it, is selected.

    OpenSC's `myeid` driver begins all its work so, and no client written from the card's
    specification does. A reset, of the card or of its basic channel, puts the layer back to sleep.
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
        if self._applet is None or not self._applet.is_selected:
            if not _WAKING_COMMAND.match(apdu):
                return self.card.transmit(apdu)
            from vicc.layers.opensc.applet import Applet

            self._applet = Applet(self.card)
        return self._applet.transmit(apdu)

    def meaning(self, apdu: bytes) -> bytes:
        """The ordinary command that `apdu` would stand for if it came next; mostly itself.

        Traces and faults go by that, since the driver asks for some signatures by PSO DECIPHER.
        """
        return self._applet.meaning(apdu) if self._applet else apdu
