"""Benches for the same scenarios: with the cards in process, in a terminal, or behind pcscd."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support.sicct import terminal_with
from vicc import terminal
from vicc.cards.opening import CardOptions, open_card
from vicc.cards.request import CardRequest
from vicc.control.client import request


class Tap:
    """A link that keeps what passes, and through which a test can play the man in the middle."""

    def __init__(self, transmit):
        self._transmit = transmit
        self.log = []
        self.on_command = self.on_response = None

    def transmit(self, apdu):
        if self.on_command:
            apdu = self.on_command(apdu)
        response = self._transmit(apdu)
        if self.on_response:
            response = self.on_response(apdu, response)
        self.log.append((apdu, response))
        return response

    def sent(self, start):
        """The commands so far that start with this hex."""
        return [apdu for apdu, _ in self.log if apdu.startswith(bytes.fromhex(start))]


@contextmanager
def refused(card, step, status, reason):
    """Expects a `TerminalError` whose step starts with `step` and whose reason holds `reason`."""
    with pytest.raises(terminal.TerminalError) as caught:
        yield
    error = caught.value
    assert (error.card, error.step[: len(step)], error.status) == (card, step, status), error
    assert reason in error.reason


class InProcess:
    def __init__(self):
        self._open = ExitStack()

    def cards(self, *names):
        """A terminal's card for each CARD, as after a reset. Its `link` is a `Tap`."""
        cards = []
        for text in map(str, names):
            name = text.removesuffix(",contactless")
            options = CardOptions(contactless=name != text)
            opened = self._open.enter_context(open_card(name, options))
            cards.append(terminal.attach(Tap(opened.card.transmit)))
        return cards

    def restart(self):
        """Ends whatever runs the cards, so that only card files remain."""
        self._open.close()


class ThroughTerminal(InProcess):
    """Each call has a SICCT terminal of its own."""

    def cards(self, *names):
        daemon = self._open.enter_context(terminal_with(*[None] * len(names))).daemon
        for reader, name in zip(daemon.readers, names, strict=False):
            reader.insert(daemon.open(CardRequest.parse(str(name), daemon.options)))
        network = self._open.enter_context(terminal.NetworkTerminal(daemon.terminal.address))
        cards = [network.card(slot) for slot in range(1, len(names) + 1)]
        return [terminal.attach(Tap(card.link.transmit)) for card in cards]


class ThroughPcscd:
    """A card stays in its reader from test to test, since inserting takes longer than a test.

    libpcsclite knows one pcscd for each process, so `relay.py` holds the connections.
    """

    SLOTS = 16

    def __init__(self, serve):
        self._serve = serve
        self._served = self._relay = None
        self._slots = {}

    def cards(self, *names):
        names = [str(name) for name in names]
        if len({*self._slots, *names}) > self.SLOTS:
            self.restart()
        if not self._served:
            self._start()
        new = {name: len(self._slots) + n for n, name in enumerate(set(names) - set(self._slots))}
        with ThreadPoolExecutor() as pool:
            list(pool.map(self._insert, new, new.values()))
        self._slots |= new
        return [self._connect(self._slots[name]) for name in names]

    def restart(self):
        if self._served:
            self._relay.communicate(timeout=30)
            assert self._served.daemon.stop() == 0
        self._served, self._slots = None, {}

    def _start(self):
        self._served = self._serve("--empty", "--slots", self.SLOTS)
        self._relay = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("relay.py")],
            env=self._served.env,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def _insert(self, name, slot):
        request(Path(self._served.env["HBA_VICC_SOCKET"]), "insert", card=name, slot=slot)

    def _connect(self, slot):
        self._tell(slot, "connect")
        return terminal.attach(Tap(lambda apdu: bytes.fromhex(self._tell(slot, apdu.hex()))))

    def _tell(self, slot, word):
        print(slot, word, file=self._relay.stdin, flush=True)
        answer = self._relay.stdout.readline()
        assert answer, "the relay has ended"
        return answer
