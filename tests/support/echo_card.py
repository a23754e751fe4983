"""A card that only repeats what it is told, for testing readers."""

import threading

EHBA_ATR = bytes.fromhex("3B D0 97 FF 81 B1 FE 45 1F C7 EB")


class EchoCard:
    """Answers INS EE with the command itself and any other with 9000, and records everything."""

    def __init__(self, atr=EHBA_ATR):
        self.atr = atr
        self.commands = []
        self.resets = []

    def reset(self, *, warm=False):
        self.resets.append("warm" if warm else "cold")

    def transmit(self, apdu):
        self.commands.append(apdu)
        return (apdu if apdu[1:2] == b"\xee" else b"") + b"\x90\x00"


class Slow:
    """Holds up each command for `seconds`, or until it is released."""

    def __init__(self, card, seconds):
        self._card = card
        self._seconds = seconds
        self.reset = card.reset
        self.started = threading.Event()
        self.released = threading.Event()

    @property
    def atr(self):
        return self._card.atr

    def transmit(self, apdu):
        self.started.set()
        self.released.wait(self._seconds)
        return self._card.transmit(apdu)
