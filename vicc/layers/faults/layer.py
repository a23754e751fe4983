"""Lets faults strike on the way between the reader and the card."""

from collections.abc import Callable
from dataclasses import dataclass

from cos.apdu import Command
from cos.smartcard import Layer
from vicc.common.presence import CardPulled
from vicc.layers.faults.fault import Effect, Fault, Faults
from vicc.layers.faults.pattern import as_meant

_INSTEAD_OF_THE_CARD = (Effect.STATUS, Effect.REMOVE_BEFORE)


@dataclass(eq=False)
class FaultLayer(Layer):
    """A `Smartcard`. `pause` waits for some seconds, or raises `CardPulled`.

    `meaning` gives the APDU by which one is named, where a layer below reads it as another.
    """

    faults: Faults
    pause: Callable[[float], None]
    meaning: Callable[[bytes], bytes] = bytes
    _latest = (b"", b"")

    def reset(self, *, warm: bool = False) -> None:
        self._latest = (b"", b"")
        self.inner.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        if self.faults.waiting:
            meant = self.meaning(apdu)
            response = self._disturb(apdu, as_meant(meant))
        else:
            meant, response = apdu, self.inner.transmit(apdu)
        self._latest = (meant, response)
        return response

    def _disturb(self, apdu: bytes, command: Command | None) -> bytes:
        begins = not self._continues_a_chain(command)
        ends = command is None or not command.chained

        def applies(fault: Fault) -> bool:
            # To a name, a chain is one command: it is kept from the card at its first link, and
            # takes effect with its last.
            is_the_moment = begins if fault.effect in _INSTEAD_OF_THE_CARD else ends
            return (is_the_moment or bool(fault.on.octets)) and fault.on.matches(apdu, command)

        delay, fault = self.faults.strike(applies)
        if delay:
            self.pause(delay.seconds)
        if fault is None:
            return self.inner.transmit(apdu)
        if fault.effect is Effect.STATUS:
            return fault.status
        if fault.effect is Effect.CORRUPT:
            return _corrupted(self.inner.transmit(apdu))
        if fault.effect is Effect.REMOVE_AFTER:
            self.inner.transmit(apdu)
        raise CardPulled

    def _continues_a_chain(self, command: Command | None) -> bool:
        apdu, response = self._latest
        previous = as_meant(apdu)
        if command is None or previous is None or not previous.chained:
            return False
        return response.endswith(b"\x90\x00") and previous.header[1:] == command.header[1:]


def _corrupted(response: bytes) -> bytes:
    """Inverts the last octet of the data, or failing that the status word."""
    data, word = response[:-2], response[-2:]
    if data:
        return data[:-1] + bytes([data[-1] ^ 0xFF]) + word
    return bytes(octet ^ 0xFF for octet in word)
