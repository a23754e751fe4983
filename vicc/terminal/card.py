"""One logical channel of a card, as the terminal sees it: commands go in, answers come out."""

import copy
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, runtime_checkable

from cos.access.modes import command_name
from cos.apdu import Command
from cos.secure_messaging import SecureMessagingError
from cos.status import Refusal, label_of
from vicc.common import userfiles
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import UNKNOWN, CvKey, Kind

OK = 0x9000
NOT_ALLOWED = 0x6982
MASK = "******"
NEEDS_PACE = "the card is contactless, and needs PACE first"
NO_PAD = "a PIN is typed only at the pad of a SICCT terminal, for a card without secure messaging"

Reasons = Mapping[int, str]
"""What status words mean at one step. A card sends no more than the word."""

_USUAL_REASONS: Reasons = {
    0x6581: "the card cannot store the change",
    0x6982: "the access rule is not satisfied",
    0x6988: "the MAC is wrong or the session keys are gone, so the secure channel has ended",
    0x6A82: "there is no such file",
    0x6D00: "the card does not know this command",
}
PAD_REASONS: Reasons = {
    0x6400: "the user at the pad has not finished in time",
    0x6401: "the user at the pad has cancelled",
    0x6402: "the new PIN and its repetition differ",
}
_SHORT_NAMES = {"MANAGE SECURITY ENVIRONMENT": "MSE"}
_SECRET_COMMANDS = {
    "CHANGE REFERENCE DATA",
    "DISABLE VERIFICATION REQUIREMENT",
    "ENABLE VERIFICATION REQUIREMENT",
    "ENVELOPE",
    "LOAD APPLICATION",
    "PSO ENCIPHER",
    "RESET RETRY COUNTER",
    "VERIFY",
}
_SECRET_RESPONSES = {"ENVELOPE", "PSO DECIPHER", "READ BINARY", "READ RECORD"}


class Link(Protocol):
    """Whatever carries APDUs to a card: a PC/SC connection, or a card in this process."""

    def transmit(self, apdu: bytes) -> bytes: ...


@runtime_checkable
class PadLink(Protocol):
    """A link with a PIN pad."""

    def enter_pin(self, template: Command, secret: str) -> bytes:
        """Asks the user for `secret`, and sends the command with its format-2 blocks filled in."""


class Session(Protocol):
    """The terminal's end of secure messaging. Both methods may raise `SecureMessagingError`."""

    def protect(self, command: Command) -> Command: ...

    def unprotect(self, response: bytes) -> bytes: ...


@dataclass(frozen=True, kw_only=True)
class Exchange:
    """A command and its response in hex, as on the wire, with PINs and file contents masked."""

    card: str
    step: str
    command: str
    response: str
    """The data, without the status word."""
    status: int
    secured: bool
    returns: str
    """What the response carries, in words; empty if nothing."""


class Reply(NamedTuple):
    card: str
    step: str
    data: bytes
    status: int

    def require(self, reasons: Reasons | None = None) -> bytes:
        """The data, if the card has carried out the command."""
        if self.status != OK:
            raise self.refusal(reasons)
        return self.data

    def refusal(self, reasons: Reasons | None = None) -> TerminalError:
        known = {**_USUAL_REASONS, **(reasons or {})}
        reason = known.get(self.status) or label_of(self.status)
        return TerminalError(self.step, reason, card=self.card, status=self.status)


class Card:
    """A card that `attach` or `connect` has recognised. One thread at a time may use it."""

    def __init__(self, link: Link, kind: Kind = UNKNOWN) -> None:
        self.link = link
        self.kind = kind
        self.name = kind.label
        self.iccsn = b""
        self.needs_pace = False
        self.observers: list[Callable[[Exchange], None]] = []
        self.chains: dict[CvKey, tuple[bytes, bytes]] = {}
        """For each key the contents of the files with its CA's certificate and its own."""
        self.session: Session | None = None
        self.session_failed = False
        self._channel = 0

    def transmit(self, apdu: bytes | str) -> bytes:
        """The response with its status word. The logical channel and secure messaging are added."""
        reply = self.ask(self._parse(apdu))
        return reply.data + reply.status.to_bytes(2)

    def send(self, apdu: bytes | str) -> bytes:
        """Like `transmit`, but returns the data alone, and raises unless the status is 9000."""
        return self.ask(self._parse(apdu)).require()

    def select(self, aid: bytes | str = b"", name: str = "") -> None:
        """Enters the folder with this AID, or the MF. `name` stands for it in errors and traces."""
        aid = self._octets(aid, "SELECT")
        about = name or aid.hex().upper() or "MF"
        forms = self.kind.selection
        p1, p2, data = (*forms.by_aid, aid) if aid else forms.root
        self.ask(Command(0x00, 0xA4, p1, p2, data), about).require(
            {0x6283: "the folder is deactivated", 0x6A82: "there is no such folder"}
        )

    def select_environment(self, number: int) -> None:
        """Picks an SE for the current folder, which may cost that folder's PINs and rights."""
        if number not in range(1, 5):
            reason = "security environments are numbered 1 to 4"
            raise TerminalError("MSE RESTORE", reason, card=self.name)
        self.ask(Command(0x00, 0x22, 0xF3, number), f"RESTORE SE#{number}").require()

    def has_scheme(self, scheme: str) -> bool:
        """A scheme other than its kind's first is an option, which shows in the certificates."""
        if scheme not in self.kind.schemes:
            return False
        certified = any(key.scheme == scheme and all(files) for key, files in self.chains.items())
        return scheme == self.kind.schemes[0] or certified or self.needs_pace

    @contextmanager
    def logical_channel(self) -> Iterator[Self]:
        """The same card on a further channel, which starts in the MF and with no rights."""
        reply = self.ask(Command(0x00, 0x70, 0x00, 0x00, le=b"\x01"), "open", "channel number")
        number = reply.require(dict.fromkeys((0x6881, 0x6981), "no further channel is available"))
        if len(number) != 1 or not 0 < number[0] < 20:
            raise TerminalError(reply.step, "the answer is no channel number", card=self.name)
        other = copy.copy(self)
        other._channel = number[0]
        other.end_session()
        try:
            yield other
        finally:
            other.end_session()
            with suppress(TerminalError):  # A card that is gone has no channel to close.
                other.ask(Command(0x00, 0x70, 0x80, 0x00), "close")

    def end_session(self) -> None:
        """Stops securing commands. The card drops its session keys at the next one (N031.600a)."""
        self.session, self.session_failed = None, False

    def start_session(self, session: Session) -> None:
        self.session, self.session_failed = session, False

    def ask(self, command: Command, about: str = "", returns: str = "", *, pad: str = "") -> Reply:
        """Sends a command, whatever comes of it. `about` and `returns` describe it to observers.

        `pad` names a secret that the link's PIN pad is to put into the data.
        """
        name = command_name(command)
        step = f"{_SHORT_NAMES.get(name, name)} {about}".rstrip()
        if self.session_failed:  # Going on in the clear might give away a PIN.
            reason = "the secure channel has failed; open a new one, or call end_session()"
            raise TerminalError(step, reason, card=self.name)
        session = self.session
        sent = command.on_channel(self._channel) if self._channel else command
        self.session_failed = session is not None
        try:
            sent = session.protect(sent) if session else sent
            answer = self._carry(sent, step, pad)
            self._observe(name, step, returns, sent, answer)
            if session and len(answer) == 2 and int.from_bytes(answer) != OK:
                raise Reply(self.name, step, b"", int.from_bytes(answer)).refusal()
            answer = session.unprotect(answer) if session else answer
        except SecureMessagingError as error:
            reason = f"the response is not authentic: {error}"
            raise TerminalError(step, reason, card=self.name) from None
        self.session_failed = False
        return Reply(self.name, step, answer[:-2], int.from_bytes(answer[-2:]))

    def _carry(self, command: Command, step: str, pad: str) -> bytes:
        if len(command.data) > 0xFFFF:
            raise TerminalError(step, "no APDU holds more than 65535 octets", card=self.name)
        try:
            if not pad:
                answer = self.link.transmit(bytes(command))
            elif isinstance(self.link, PadLink) and not self.session:
                answer = self.link.enter_pin(command, pad)
            else:
                raise TerminalError(step, NO_PAD)
        except TerminalError as error:
            raise TerminalError(step, error.reason, card=self.name) from None
        if len(answer) < 2:
            raise TerminalError(step, "the card sent no status word", card=self.name)
        return answer

    def _observe(self, name: str, step: str, returns: str, sent: Command, answer: bytes) -> None:
        if not self.observers:
            return
        command, data, status = bytes(sent), answer[:-2], int.from_bytes(answer[-2:])
        hides_command = name in _SECRET_COMMANDS and sent.data
        if not self.session and data:
            returns = returns or f"{len(data)} octets"
        exchange = Exchange(
            card=self.name,
            step=step,
            command=command[:4].hex().upper() + MASK if hides_command else command.hex().upper(),
            response=MASK if name in _SECRET_RESPONSES and data else data.hex().upper(),
            status=status,
            secured=self.session is not None,
            returns=returns if data and status == OK else "",
        )
        for observe in self.observers:
            observe(exchange)

    def _octets(self, value: bytes | str, step: str) -> bytes:
        try:
            return userfiles.parse_hex(value) if isinstance(value, str) else bytes(value)
        except ValueError as error:
            raise TerminalError(step, str(error), card=self.name) from None

    def _parse(self, apdu: bytes | str) -> Command:
        step = "sending an APDU"
        try:
            return Command.parse(self._octets(apdu, step))
        except Refusal as refusal:
            raise TerminalError(step, refusal.reason, card=self.name) from None

    def __repr__(self) -> str:
        return f"<{self.name} {self.iccsn.hex().upper()}>"


def require_digits(
    secret: str, what: str, card: Card, *, shortest: int = 4, longest: int = 12
) -> str:
    """A PIN, PUK or CAN that no card can have is refused before it costs a try."""
    if not isinstance(secret, str) or not re.fullmatch(f"[0-9]{{{shortest},{longest}}}", secret):
        reason = f"it must be a string of {shortest} to {longest} digits"
        raise TerminalError(f"entering {what}", reason, card=card.name)
    return secret
