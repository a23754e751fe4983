"""The outermost layer around a card, which reports all that passes."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from cos.apdu import HEADER_SIZE, PIN_INSTRUCTIONS, Command, Response
from cos.card import Card, Exchange
from cos.commands.table import Secret
from cos.smartcard import Layer
from cos.status import label_of
from vicc.layers.trace.entries import Entry, Event, Message, Octets, Sink, Transmission

_GET_RESPONSE = 0xC0
_OPENSC_COMMANDS = {0x2E: "LOG OUT", _GET_RESPONSE: "GET RESPONSE", 0xCA: "GET DATA"}


@dataclass(eq=False)
class TraceLayer(Layer):
    """A `Smartcard` around `inner`, which is `card` in any number of layers.

    It costs next to nothing while there are no sinks. `unmasked_sinks` get the secrets, whatever
    `show_secrets` says. Another thread may replace either list.

    `meaning` gives the ordinary APDU that one of a driver's own stands for. It is asked before the
    APDU is sent, and decides the command's name and what is masked.
    """

    card: Card
    show_secrets: bool = False
    meaning: Callable[[bytes], bytes] = bytes
    sinks: list[Sink] = field(default_factory=list)
    unmasked_sinks: list[Sink] = field(default_factory=list)
    reader: int | None = None
    _secret_pending = False

    def reset(self, *, warm: bool = False) -> None:
        self.inner.reset(warm=warm)
        self.note("warm reset" if warm else "cold reset", self.atr)

    def note(self, event: str, atr: bytes = b"") -> None:
        entry = Event(**self._origin(time.time()), event=event, atr=atr)
        self._report(lambda _: entry)

    def transmit(self, apdu: bytes) -> bytes:
        if not (self.sinks or self.unmasked_sinks):
            return self.inner.transmit(apdu)
        meant = Command.parse_or_none(self.meaning(apdu))
        exchanges: list[Exchange] = []
        answer, start, clock = b"", time.time(), time.perf_counter()
        self.card.observers.append(observer := exchanges.append)
        try:
            answer = self.inner.transmit(apdu)
        finally:
            self.card.observers.remove(observer)
            duration = time.perf_counter() - clock
            secret = self._secret_in(meant, exchanges)
            self._report(
                partial(self._decode, apdu, meant, answer, exchanges, start, duration, secret)
            )
        return answer

    def _report(self, entry_showing: Callable[[bool], Entry]) -> None:
        """`entry_showing` makes the entry with or without its secrets."""
        entry_showing = cache(entry_showing)
        for sink in self.sinks:
            sink(entry_showing(self.show_secrets))
        for sink in self.unmasked_sinks:
            sink(entry_showing(True))

    def _origin(self, moment: float) -> dict[str, Any]:
        return {"time": moment, "reader": self.reader, "card": self.card.objects.attributes.label}

    def _secret_in(self, command: Command | None, exchanges: list[Exchange]) -> Secret:
        secret = self._describe(command)[1]
        for exchange in exchanges:
            secret |= self._describe(exchange.command)[1]
        if command and command.ins == _GET_RESPONSE and self._secret_pending:
            secret |= Secret.RESPONSE
        self._secret_pending = Secret.RESPONSE in secret
        return secret

    def _decode(
        self,
        apdu: bytes,
        meant: Command | None,
        answer: bytes,
        exchanges: list[Exchange],
        start: float,
        duration: float,
        secret: Secret,
        show_secrets: bool,
    ) -> Transmission:
        command = Command.parse_or_none(apdu)
        maskable = Secret.NONE if show_secrets else Secret.COMMAND | Secret.RESPONSE
        inside = [
            (exchange, exchange.command, exchange.response)
            for exchange in exchanges
            if exchange.command and exchange.response
        ]
        last = exchanges[-1] if exchanges else None
        secured = bool(command and command.secured)
        as_sent = [(command and command.bare(), answer)]
        if [(clear, bytes(response)) for _, clear, response in inside] == as_sent:
            inside = []
        return Transmission(
            **self._origin(start),
            **vars(self._message(apdu, meant, answer, last, secret & maskable)),
            duration=duration,
            secured=secured,
            inside=tuple(
                self._message(
                    bytes(clear),
                    clear,
                    bytes(response),
                    exchange,
                    self._describe(clear)[1] & maskable,
                )
                for exchange, clear, response in inside
            ),
        )

    def _describe(self, command: Command | None) -> tuple[str, Secret]:
        if command is None:
            return "not an APDU", Secret.COMMAND
        name, secret = self.card.commands.describe(command.bare())
        if name.startswith("CLA="):
            name = _OPENSC_COMMANDS.get(command.ins, name)
        if command.ins in PIN_INSTRUCTIONS:  # With a wrong class, the table takes it for another.
            secret |= Secret.COMMAND
        return name, secret

    def _message(
        self,
        apdu: bytes,
        meant: Command | None,
        answer: bytes,
        exchange: Exchange | None,
        secret: Secret,
    ) -> Message:
        command = Command.parse_or_none(apdu)
        status = int.from_bytes(answer[-2:]) if len(answer) >= 2 else None
        status_name, reason = _explain(status, exchange.response if exchange else None)
        hidden = range(max(len(answer) - 2, 0) if Secret.RESPONSE in secret else 0)
        return Message(
            channel=exchange.channel if exchange else command.channel if command else 0,
            name=self._describe(meant)[0],
            subject=exchange.subject.name if exchange and exchange.subject else "",
            command=Octets.masking(
                apdu, _data_field(apdu, command) if Secret.COMMAND in secret else range(0)
            ),
            response=Octets.masking(answer, hidden),
            status=status,
            status_name=status_name,
            reason=reason,
            tolerated=bool(exchange and exchange.tolerated),
        )


def _data_field(apdu: bytes, command: Command | None) -> range:
    """Of an APDU that cannot be parsed, all that follows the header."""
    if command is None:
        return range(min(HEADER_SIZE, len(apdu)), len(apdu))
    end = len(apdu) - len(command.le)
    return range(end - len(command.data), end)


def _explain(status: int | None, response: Response | None) -> tuple[str, str]:
    """The card knows which name of a status word it meant, and why."""
    if response and response.word == status:
        return response.status.label, response.reason
    return "" if status is None else label_of(status), ""
