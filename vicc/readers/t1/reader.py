"""The reader's firmware: CCID messages in, replies out, with no line, thread or clock."""

from collections.abc import Callable
from dataclasses import dataclass

from cos.smartcard import Smartcard
from vicc.common.atr import MAX_SIZE as MAX_ATR
from vicc.common.presence import CardPulled
from vicc.readers.t1.atr import PPSS, Parameters
from vicc.readers.t1.blocks import lrc
from vicc.readers.t1.ccid import Failure, Icc, Message, Request
from vicc.readers.t1.pinblocks import PadRefusal, PadStatus, PinRequest
from vicc.readers.t1.protocol import T1, WRONG_LENGTH, Execute

Pad = Callable[[PinRequest], bytes]
"""Has the PINs typed and returns the command APDU, or raises `PadRefusal`."""

_GET_FIRMWARE = b"\x02"
_FIRMWARE = b"hba-vicc"
_PAD_FAILURES = {PadStatus.TIMEOUT: Failure.PIN_TIMEOUT, PadStatus.CANCELLED: Failure.PIN_CANCELLED}


@dataclass(eq=False, slots=True)
class Job:
    """A command for the caller to run, and then to report to `Reader.finish`."""

    card: Smartcard
    apdu: bytes
    patience: float
    """The seconds after which, again and again, `Reader.keep_alive` is due."""


class _Session:
    """A powered card, from one reset to the next."""

    def __init__(self, card: Smartcard, atr: bytes) -> None:
        self.card = card
        self.parameters = Parameters.of(atr)
        self.protocol = self.parameters.protocols[0]
        self.t1 = T1(self.parameters)
        self.patience = [self.parameters.waiting_time(protocol) / 2 for protocol in (0, 1)]
        self.pps_allowed = True


class Reader:
    """One slot with an exchange level of TPDU. An empty result means that nothing is to be sent."""

    def __init__(self, pad: Pad | None = None) -> None:
        self._pad = pad
        self._card: Smartcard | None = None
        self._session: _Session | None = None
        self._unanswered: Message | None = None
        self._answered_ahead: int | None = None
        self.job: Job | None = None
        """The running command whose response is still wanted."""

    def hold(self, card: Smartcard | None) -> bytes:
        """Learns what is in the slot. A change cuts the power and fails an open exchange."""
        if card is self._card:
            return b""
        self._card, self._session, self.job = card, None, None
        message, self._unanswered = self._unanswered, None
        if message is None:
            return b""
        # A serial reader cannot report a removal unasked. So that pcscd knows before its client
        # asks why the exchange failed, the poll that follows is answered ahead. Were it any
        # other request, "no card" would be the answer too.
        self._answered_ahead = (message.sequence + 1) % 256
        poll = Message(Request.SLOT_STATUS, 0, self._answered_ahead, bytes(3), b"")
        return message.fail(Icc.ABSENT, Failure.MUTE) + poll.fail(Icc.ABSENT, Failure.MUTE)

    def give_up(self) -> None:
        """Forgets an open exchange: a host that sends again has stopped waiting for it."""
        self._unanswered = None

    def handle(self, message: Message) -> bytes | Job:
        self.give_up()
        answered, self._answered_ahead = self._answered_ahead, None
        if message.sequence == answered:
            return b""
        if message.slot != 0:
            return message.fail(Icc.ABSENT, Failure.NO_SUCH_SLOT)
        try:
            match message.kind:
                case Request.TRANSFER:
                    return self._transfer(message)
                case Request.SLOT_STATUS:
                    return message.reply(self._icc)
                case Request.POWER_ON:
                    return self._power_on(message)
                case Request.POWER_OFF:
                    return self._power_off(message)
                case Request.SET_PARAMETERS:
                    return message.reply(self._icc, message.data)
                case Request.ESCAPE:  # The driver's other escapes set up things that we lack.
                    data = _FIRMWARE if message.data == _GET_FIRMWARE else b""
                    return message.reply(self._icc, data)
                case Request.SECURE if self._pad:
                    return self._secure(message, self._pad)
        except CardPulled:
            self.hold(None)
            return message.fail(Icc.ABSENT, Failure.MUTE)
        return message.fail(self._icc, Failure.NOT_SUPPORTED)

    def finish(self, job: Job, response: bytes) -> bytes:
        if job is not self.job or self._session is None:
            return b""
        self.job = None
        if self._session.protocol == 0:
            return self._answer(response)
        return self._answer(self._session.t1.respond(response))

    def keep_alive(self) -> bytes:
        """Keeps the host waiting for the running command."""
        message, session = self._unanswered, self._session
        if message is None or session is None:
            return b""
        # What a pad sends to the card is out of the driver's sight, and so is asking for time.
        in_blocks = session.protocol != 0 and message.kind == Request.TRANSFER
        if in_blocks and (request := session.t1.ask_for_time()):
            return self._answer(request)
        return message.extend_time()

    @property
    def _icc(self) -> Icc:
        if self._card is None:
            return Icc.ABSENT
        return Icc.ACTIVE if self._session else Icc.INACTIVE

    def _power_on(self, message: Message) -> bytes:
        """Resets the card: warm if it is powered already (6.1.1)."""
        if self._card is None:
            return message.fail(Icc.ABSENT, Failure.MUTE)
        warm, self._session, self.job = self._session is not None, None, None
        self._card.reset(warm=warm)
        atr = self._card.atr
        if not 0 < len(atr) <= MAX_ATR:
            return message.fail(Icc.INACTIVE, Failure.OVERRUN if atr else Failure.MUTE)
        self._session = _Session(self._card, atr)
        return message.reply(Icc.ACTIVE, atr)

    def _power_off(self, message: Message) -> bytes:
        session, self._session, self.job = self._session, None, None
        if session:
            session.card.reset()
        return message.reply(self._icc)

    def _transfer(self, message: Message) -> bytes | Job:
        session, data = self._session, message.data
        if session is None:
            return message.fail(self._icc, Failure.MUTE)
        # Under T=0, a first command of class FF is told from PPS by its checksum.
        if session.pps_allowed and data[:1] == PPSS and (session.protocol or lrc(data) == b"\0"):
            return self._select_protocol(message, session)
        return self._to_card(message, session, data)

    def _select_protocol(self, message: Message, session: _Session) -> bytes:
        session.pps_allowed = False
        response = session.parameters.answer_pps(message.data)
        if response is None:
            return message.fail(Icc.ACTIVE, Failure.MUTE)
        session.protocol = response[1] & 0x0F
        return message.reply(Icc.ACTIVE, response)

    def _secure(self, message: Message, pad: Pad) -> bytes | Job:
        session = self._session
        if session is None:
            return message.fail(self._icc, Failure.MUTE)
        if self.job:
            return message.fail(Icc.ACTIVE, Failure.SLOT_BUSY)
        try:
            request = PinRequest.parse(message.data)
            tpdu = apdu = pad(request)
            if session.protocol != 0:
                if len(apdu) > session.parameters.ifsc:  # The driver counts on a single block.
                    raise PadRefusal(PadStatus.INVALID_PARAMETER)
                nad, pcb, _ = request.prologue
                tpdu = bytes([nad, pcb, len(apdu)]) + apdu
                tpdu += session.parameters.checksum(tpdu)
        except PadRefusal as refusal:
            if refusal.status in _PAD_FAILURES:
                return message.fail(Icc.ACTIVE, _PAD_FAILURES[refusal.status])
            # Two octets alone are no block: the driver hands them on and takes back its count.
            return message.reply(Icc.ACTIVE, refusal.status.to_bytes(2))
        return self._to_card(message, session, tpdu)

    def _to_card(self, message: Message, session: _Session, tpdu: bytes) -> bytes | Job:
        session.pps_allowed = False
        outcome: bytes | Execute | None
        if session.protocol != 0:
            outcome = session.t1.receive(tpdu)
        elif self.job:
            return message.fail(Icc.ACTIVE, Failure.SLOT_BUSY)
        else:  # The driver hands over a T=0 command whole. T=0 has no extended length.
            outcome = WRONG_LENGTH if len(tpdu) > 5 and tpdu[4] == 0 else Execute(tpdu)

        self._unanswered = message
        if not isinstance(outcome, Execute):
            return self._answer(outcome)
        self.job = Job(session.card, outcome.apdu, session.patience[session.protocol != 0])
        return self.job

    def _answer(self, tpdu: bytes | None) -> bytes:
        if tpdu is None or self._unanswered is None:
            return b""
        message, self._unanswered = self._unanswered, None
        return message.reply(Icc.ACTIVE, tpdu)
