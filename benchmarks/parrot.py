"""As a program: a daemon with readers of a KIND, N HBAs, and a card that only repeats answers."""

import json
import signal
import sys

from benchmarks.idle_card import IdleCard
from cos.smartcard import Smartcard
from vicc.cards.request import CardRequest
from vicc.daemon import Daemon, ReaderKind

_LESSONS = 2  # The signatures that the parrot's card really makes.
_PSO = 0x2A


class Parrot:
    """A `Smartcard` that asks a real one at first, and then repeats its answers."""

    def __init__(self, card: Smartcard) -> None:
        self.atr = card.atr
        self._card = card
        self._answers: dict[object, bytes] = {}
        self._signatures = 0
        self._latest: object = None

    def reset(self, *, warm: bool = False) -> None:
        self._card.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        form = (apdu[:4], len(apdu)) if apdu[1] == _PSO else apdu  # A PSS block is random.
        cue, self._latest = (self._latest, form), form  # READ BINARY depends on its SELECT.
        if self._signatures == _LESSONS and cue in self._answers:
            return self._answers[cue]
        answer = self._answers[cue] = self._card.transmit(apdu)
        self._signatures += apdu[1] == _PSO and len(answer) > 2
        return answer


def serve(reader: str, real_cards: int) -> None:
    """Prints the clients' environment once all cards are in."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with Daemon(real_cards + 1, reader=ReaderKind(reader)) as daemon:
        daemon.become_ready()
        for real in daemon.readers[:real_cards]:
            real.insert(daemon.open(CardRequest("hba")))
        slot, for_opensc = daemon.readers[real_cards].slot, reader != ReaderKind.SICCT
        slot.insert(Parrot(daemon.open(CardRequest("hba")).trace) if for_opensc else IdleCard())
        slot.wait_until_seen()
        print(json.dumps(daemon.environment), flush=True)
        signal.pause()


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
