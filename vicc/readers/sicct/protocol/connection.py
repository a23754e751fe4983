"""One client's connection: envelopes, events and timers (6.2.4)."""

import math
from dataclasses import dataclass
from functools import partial

from cos import tlv
from cos.apdu import Command
from cos.status import Refusal
from vicc.common.presence import CardPulled
from vicc.readers.sicct.protocol.call import Call, Steps, Wait, no_card, require_active, unforeseen
from vicc.readers.sicct.protocol.commands import FOR_ANY_CLIENT, HANDLERS
from vicc.readers.sicct.protocol.device import Bay, Contact
from vicc.readers.sicct.protocol.envelope import (
    COMMAND,
    EVENT,
    EVENT_NUMBERS,
    HEADER,
    MAX_BODY,
    RESPONSE,
    Event,
    ProtocolError,
    wrap,
)
from vicc.readers.sicct.protocol.link import Link
from vicc.readers.sicct.protocol.objects import (
    EHEALTH_CLASS,
    SICCT_CLASS,
    TERMINAL,
    Instruction,
    Mode,
    Refused,
    Sw,
)
from vicc.readers.sicct.protocol.tracing import describe

KEEP_ALIVE = 10
IDLE_TIME = 120
BLOCK_TIME = 5
MESSAGE_TIME = 300
LIFETIME = 24 * 3600  # Of the session keys, GS-A_5322.
MAX_ERRORS = 5

_SPECIFIC = Contact.SPECIFIC  # Looking a member up is slow in Python 3.11.
_ADD = Instruction.EHEALTH_TERMINAL_AUTHENTICATE.to_bytes(2), bytes([Mode.ADD])


@dataclass
class _Task:
    address: int
    request: bytes
    call: Call
    steps: Steps[bytes]
    wait: Wait


class Connection:
    """Its holder feeds it, sends what `outbox` has, and calls `look` by `deadline` at the latest.

    `look` is also due when a slot has changed or has done a job.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        self.outbox: list[bytes] = []
        self.ending: str | None = None
        """Why it is over, once it is. What is in `outbox` then is still to be sent."""
        self.commands_left = math.inf
        """For faults: it counts down with each message, and those that take it below 0 are lost."""
        self._device = device = link.device
        self._buffer = b""
        self._tasks: dict[int, _Task] = {}
        self._errors = self._events = 0
        self._opened = self._heard = self._commanded = self._begun = self._spoken = device.clock()
        self._follow_slots()
        self._module = device.bays[-1].card
        self.deadline = self._opened + IDLE_TIME
        """It may be early: an APDU that is answered at once does not put it off."""

    @property
    def takes_keys(self) -> bool:
        return any(task.wait.takes_keys for task in self._tasks.values())

    def receive(self, data: bytes) -> None:
        now = self._heard = self._device.clock()
        if self._buffer:
            data = self._buffer + data
        else:
            self._begun = now
        while len(data) >= HEADER.size and not self.ending:
            kind, address, number, size = HEADER.unpack_from(data)
            end = HEADER.size + size
            if size > MAX_BODY:
                if kind == COMMAND:
                    self._send(RESPONSE, address, number, bytes(Sw.WRONG_LENGTH))
                self.sign_off(f"a message has more than {MAX_BODY} octets")
            elif end > len(data):
                break
            else:
                self.commands_left -= 1
                if self.commands_left >= 0:
                    self._take(kind, address, number, data[end - size : end])
                data, self._begun = data[end:], now
        self._buffer = data
        if data:
            self._schedule()

    def press(self, key: str) -> None:
        for number, task in list(self._tasks.items()):
            if task.wait.takes_keys:
                self._advance(number, task, key)

    def look(self) -> None:
        """Catches up with the slots and the clock."""
        if self.ending:
            return
        self._follow_slots()
        if self._device.bays[-1].card is not self._module:
            self.sign_off("the gSMC-KT has been pulled")  # TIP1-A_3112
            return
        for number, task in list(self._tasks.items()):
            if number in self._tasks:
                self._advance(number, task, None)
        now = self._device.clock()
        if self._buffer and now >= min(self._heard + BLOCK_TIME, self._begun + MESSAGE_TIME):
            in_body = len(self._buffer) >= HEADER.size
            self._complain(ProtocolError(in_body))
            self.sign_off("a message has not been completed in time")
        elif now >= self._commanded + IDLE_TIME:
            self.sign_off(f"no command has come for {IDLE_TIME} s")
        elif now >= self._opened + LIFETIME:
            self.sign_off("its keys are a day old")
        elif now >= self._spoken + KEEP_ALIVE:
            self._announce(Event.KEEP_ALIVE, TERMINAL.to_bytes(2))
        self._schedule()

    def sign_off(self, reason: str) -> None:
        self._announce(Event.SIGN_OFF, TERMINAL.to_bytes(2))
        self.close(reason)

    def close(self, reason: str) -> None:
        """TIP1-A_3258."""
        if not self.ending:
            self.ending, self.link.session = reason, None
            self._tasks.clear()
            self._device.note(f"disconnected: {reason}")
            self._device.reset()

    def _schedule(self) -> None:
        times = [self._commanded + IDLE_TIME, self._opened + LIFETIME]
        times += [task.wait.deadline for task in self._tasks.values()]
        if self.link.session:
            times.append(self._spoken + KEEP_ALIVE)
        if self._buffer:
            times += self._heard + BLOCK_TIME, self._begun + MESSAGE_TIME
        self.deadline = min(times)

    def _follow_slots(self) -> None:
        for bay in self._device.bays:
            if (card := bay.port.card) is not bay.card:
                if bay.card:
                    self._announce(Event.CARD_REMOVED, bay.number.to_bytes(2))
                bay.card, bay.contact = card, Contact.SWALLOWED if card else Contact.ABSENT
                if card:
                    self._announce(Event.CARD_INSERTED, bay.number.to_bytes(2))

    def _take(self, kind: int, address: int, number: int, body: bytes) -> None:
        if kind != COMMAND:
            self._reject(ProtocolError.UNKNOWN_TYPE)
        elif address > len(self._device.bays):
            self._reject(ProtocolError.UNKNOWN_ADDRESS)
        elif number in EVENT_NUMBERS or number in self._tasks:
            self._reject(ProtocolError.WRONG_SEQUENCE_NUMBER)
        else:
            self._errors, self._commanded = 0, self._heard
            if self.link.challenge and (address or (body[:2], body[3:4]) != _ADD):
                self.link.challenge = None  # TIP1-A_3113
            try:
                if address == TERMINAL:
                    self._for_terminal(number, body)
                else:
                    self._for_card(self._device.bays[address - 1], number, body)
            except Refused as refusal:
                answer = bytes(refusal.status)
                self._device.report(partial(describe, address, body, answer, refusal.reason))
                self._send(RESPONSE, address, number, answer)

    def _for_card(self, bay: Bay, number: int, apdu: bytes) -> None:
        link = self.link
        link.require_pairing()
        link.require_session()
        if bay.number in link.claimed:
            raise Refused(Sw.BUSY, f"another command holds slot {bay.number}")
        if bay.contact is not _SPECIFIC:
            require_active(bay)
            bay.contact = Contact.SPECIFIC
        if bay.card and bay.port.is_prompt():
            try:
                self._send(RESPONSE, bay.number, number, bay.card.transmit(apdu))
            except CardPulled:
                raise no_card(bay) from None
            return
        call = Call(link, Command(0, 0, 0, 0))
        call.claim(bay.number)
        steps = call.on_card(bay, lambda card: card.transmit(apdu))
        self._advance(number, _Task(bay.number, apdu, call, steps, Wait()), None)

    def _for_terminal(self, number: int, apdu: bytes) -> None:
        code = int.from_bytes(apdu[:2])
        if apdu and apdu[0] not in (SICCT_CLASS, EHEALTH_CLASS):
            raise Refused(Sw.UNKNOWN_CLASS, "the terminal's classes are 80 and 81")
        if len(apdu) >= 2 and code not in FOR_ANY_CLIENT:  # gemSpec_KT 3.11
            if self.link.konnektor is None and apdu[0] == EHEALTH_CLASS:
                raise Refused(Sw.INVALID_CLIENT, "the client has no trusted certificate")
            if code != Instruction.EHEALTH_TERMINAL_AUTHENTICATE:
                self.link.require_pairing()
            if code not in HANDLERS:
                raise Refused(Sw.UNKNOWN_INSTRUCTION, f"the terminal has no INS {apdu[1]:02X}")
        try:
            call = Call(self.link, Command.parse(apdu))
        except Refusal as refusal:
            raise Refused(Sw.WRONG_LENGTH, refusal.reason) from None

        def steps() -> Steps[bytes]:
            answer = HANDLERS[code](call)
            return answer if isinstance(answer, bytes) else (yield from answer)

        self._advance(number, _Task(TERMINAL, apdu, call, steps(), Wait()), None)

    def _advance(self, number: int, task: _Task, key: str | None) -> None:
        call, is_refused = task.call, False
        self._tasks.pop(number, None)  # A card that is pulled meanwhile has `look` called.
        try:
            task.wait = task.steps.send(key)
        except StopIteration as end:
            answer = end.value
        except Exception as error:
            refusal, is_refused = _as_refusal(error), True
            answer = bytes(refusal.status)
            call.remark = ": ".join(filter(None, (call.remark, refusal.reason)))
        else:
            self._tasks[number] = task
            self._schedule()
            return
        self.link.claimed -= call.units
        if task.address == TERMINAL or is_refused:  # A card has a trace of its own.
            facts = task.address, task.request, answer, call.remark
            self._device.report(partial(describe, *facts, is_tolerated=call.is_tolerated))
        self._send(RESPONSE, task.address, number, answer)
        self._schedule()

    def _reject(self, error: ProtocolError) -> None:
        """6.2.4.6."""
        self._complain(error)
        self._errors += 1
        if self._errors > MAX_ERRORS:
            self.sign_off(f"more than {MAX_ERRORS} envelopes in a row were wrong")

    def _complain(self, error: ProtocolError) -> None:
        self._device.note(f"protocol error: {_words(error.name)}", is_refusal=True)
        self._announce(Event.PROTOCOL_ERROR, bytes([error]))

    def _announce(self, event: Event, value: bytes) -> None:
        if self.link.session:
            number = EVENT_NUMBERS[self._events % len(EVENT_NUMBERS)]
            self._events += 1
            self._send(EVENT, TERMINAL, number, tlv.encode(event, value))
            if event in (Event.CARD_INSERTED, Event.CARD_REMOVED):
                self._device.note(f"event: {_words(event.name)}, slot {int.from_bytes(value)}")

    def _send(self, kind: int, address: int, number: int, body: bytes) -> None:
        self.outbox.append(wrap(kind, address, number, body))
        self._spoken = self._device.clock()


def _as_refusal(error: Exception) -> Refused:
    if isinstance(error, tlv.TlvError):
        return Refused(Sw.INVALID_OBJECT, "a data object is malformed")
    return error if isinstance(error, Refused) else unforeseen(error)


def _words(name: str) -> str:
    return name.lower().replace("_", " ")
