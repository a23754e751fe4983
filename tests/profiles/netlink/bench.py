"""Benches on which the same dialogues run: with the cards in this process, or behind pcscd.

`bench.card(CARD)` is a card as after a reset. A test that changes a card asks for its `own`.
"""

import subprocess
import sys
from itertools import count
from pathlib import Path
from types import SimpleNamespace

from smartcard import scard

from tests.support import ccid_bench
from vicc.cards.opening import read_card
from vicc.control.client import request


class InProcess:
    def card(self, name, *, own=False):
        return read_card(str(name)).card


class ThroughPcscd:
    """A card stays in its reader from test to test, since inserting takes longer than a test."""

    def __init__(self, serve, slots=16):
        self._serve = serve
        self._slots = slots
        self.served = None

    def make_room(self):
        """Between tests, none of which needs more than four cards."""
        if self.served and len(self._cards) > self._slots - 4:
            self.stop()

    def card(self, name, *, own=False):
        if not self.served:
            self._start()
        key = next(self._numbers) if own else str(name)
        if key in self._cards:
            self._cards[key].reset()
            return self._cards[key]
        slot = len(self._cards)
        request(Path(self.served.env["HBA_VICC_SOCKET"]), "insert", card=str(name), slot=slot)
        self._cards[key] = Connected(self._pcsc, slot)
        return self._cards[key]

    def stop(self):
        if self.served:
            self._client.communicate(timeout=30)
            assert self.served.daemon.stop() == 0
        self.served = None

    def _start(self):
        self.served = self._serve("--empty", "--slots", self._slots)
        self._cards, self._numbers = {}, count()
        self._client = subprocess.Popen(
            [sys.executable, "-P", ccid_bench.__file__],
            env=self.served.env,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        slots = [SimpleNamespace(name=each["name"]) for each in self.served.status()["readers"]]
        self._pcsc = ccid_bench.Bench(SimpleNamespace(slots=slots), self._client)


class Connected:
    """It asks for T=1, the only protocol of these cards (Netlink HPC 7)."""

    def __init__(self, pcsc, slot):
        self.connection = pcsc.connect(slot, scard.SCARD_PROTOCOL_T1)
        self.transmit = self.connection.transmit
        states = [(pcsc.slots[slot].name, scard.SCARD_STATE_UNAWARE)]
        ((_, _, atr),) = pcsc.call("SCardGetStatusChange", pcsc.context, 0, states)[0]
        self.atr = bytes(atr)

    def reset(self):
        self.connection.reconnect(scard.SCARD_RESET_CARD)
