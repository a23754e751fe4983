"""A card: power, reset, and the way of an APDU through it (gemSpec_COS 11.4 and 13.1.2)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from cos import dialects, secure_messaging
from cos.access.rules import Interface
from cos.apdu import CHAINING, Command, Header, Response
from cos.channel import Channel
from cos.commands.table import CommandTable, Handler
from cos.objects import CardObject, ObjectSystem, StorageFailure, Store
from cos.smartcard import RandomSource
from cos.status import Refusal, Status
from cos.tlv import TlvError

PCSC_CONTACTLESS_ATR = bytes.fromhex("3B80800101")
"""What PC/SC part 3 makes of an ISO/IEC 14443-4 card that has no historical bytes."""

_WITHOUT_EFFECT = Status.WRONG_LENGTH, Status.MEMORY_FAILURE, Status.NO_PRECISE_DIAGNOSIS


@dataclass(slots=True)
class Exchange:
    """One command and its response as the interpreter saw them: without secure messaging."""

    channel: int = 0
    command: Command | None = None
    """`None` if the APDU could not be parsed; still protected if its protection was faulty."""
    secured: bool = False
    tolerated: bool = False
    """Whether the command has a form that a strict card refuses."""
    subject: CardObject | None = None
    response: Response | None = None


@dataclass(eq=False, repr=False)
class Card:
    """Runs an object system. It is a `cos.smartcard.Smartcard`, and starts as after a cold reset.

    A `strict` card refuses the forms of `cos.commands.tolerated`, which not every card takes.
    `store` gets each command's changes before the response leaves. `on_error` gets any unforeseen
    exception, which the card answers with 6F00. `observers` get every exchange.
    """

    objects: ObjectSystem
    random: RandomSource
    interface: Interface = Interface.CONTACT
    strict: bool = False
    store: Store | None = None
    on_error: Callable[[Exception], None] | None = None

    def __post_init__(self) -> None:
        dialects.check(self.objects.attributes.dialect)
        self.observers: list[Callable[[Exchange], None]] = []
        self.reset()

    @cached_property
    def commands(self) -> CommandTable:
        return dialects.commands_of(self.objects.attributes.dialect)

    @property
    def atr(self) -> bytes:
        attributes = self.objects.attributes
        if self.interface is Interface.CONTACTLESS:
            return attributes.contactless_atr or PCSC_CONTACTLESS_ATR
        return (self._warm and attributes.warm_atr) or attributes.atr

    def reset(self, *, warm: bool = False) -> None:
        self._warm = warm
        self._chain: tuple[Header, object] | None = None
        self.channels: dict[int, Channel] = {}
        self.channels[0] = Channel(0, self.objects, self._draw, self.interface, self.channels)
        for obj in [obj for obj in self.objects if obj.volatile]:
            self.objects.remove(obj.path)
        self.objects.commit()

    def _draw(self, size: int) -> bytes:
        """Open channels follow when `random` is replaced."""
        return self.random(size)

    def transmit(self, apdu: bytes) -> bytes:
        return self._answer(bytes(apdu), None)

    def perform(self, command: Command, handler: Handler) -> bytes:
        """Like `transmit`, but with a handler that no table lists and so no APDU reaches."""
        return self._answer(bytes(command), handler)

    def _answer(self, apdu: bytes, handler: Handler | None) -> bytes:
        exchange = Exchange()
        try:
            answer = self._route(apdu, handler, exchange)
        except Exception as error:
            self._chain = None
            exchange.response = self.response_to(error)
            answer = bytes(exchange.response)
        for observe in self.observers:
            observe(exchange)
        return answer

    def _route(self, apdu: bytes, handler: Handler | None, exchange: Exchange) -> bytes:
        """The channel switch (11.4) and the secure messaging layer (13.1.2)."""
        command = exchange.command = Command.parse(apdu)
        is_chained = False
        if command.cla & 0x7F:  # Most are on the basic channel, unsecured and on their own.
            exchange.command, is_chained = command.bare(), command.chained
            exchange.channel, exchange.secured = command.channel, command.secured
            _check_class(command.cla)
        channel = self.channels.get(exchange.channel)
        if channel is None:
            raise Refusal(Status.CHANNEL_CLOSED, f"channel {exchange.channel} is not open")
        buffers = self.objects.attributes.buffers
        limit = buffers.secured_command if exchange.secured else buffers.command
        if len(apdu) > limit:
            raise Refusal(Status.WRONG_LENGTH, f"the APDU is longer than {limit} octets")

        chain = self._chain
        channel.subject = channel.next_session = channel.chain = self._chain = None
        if chain and chain[0] == command.header._replace(cla=command.cla | CHAINING):
            channel.chain = chain[1]
        channel.command_enciphered = channel.encipher_response = False
        if exchange.secured:
            exchange.command = _unprotect(command, channel)
        elif channel.status.secure_messaging:
            channel.status = channel.status.without_session()  # N031.600a

        response = exchange.response = self._run(exchange.command, channel, handler, exchange)
        if is_chained and response.status is Status.NO_ERROR:
            self._chain = command.header, channel.chain
        answer = _protect(response, channel) if exchange.secured else bytes(response)
        if channel.next_session:
            channel.start_session(channel.next_session)
        return answer

    def _run(
        self, command: Command, channel: Channel, handler: Handler | None, exchange: Exchange
    ) -> Response:
        """One command as one transaction.

        A refusal undoes the changes to the objects, but not those to the channel, where the spec
        has errors use up a challenge or a verification (N022.200a.1). A failure undoes both. So
        does a wrong length, which is a fault of the APDU's form however late it shows.
        """
        channels = self.channels.copy()
        before: list[tuple[object, dict[str, object]]] = [
            (open_channel, vars(open_channel).copy()) for open_channel in channels.values()
        ]
        if session := channel.status.session:
            before.append((session.keys, vars(session.keys).copy()))
        try:
            if handler is None:
                instruction = self.commands.admit(command, strict=self.strict)
                handler, exchange.tolerated = instruction.handler, instruction.tolerated
            response = handler(command, channel)
            if response.data:
                _check_length(response, command, channel)
            self.objects.commit(self.store)
        except Exception as error:
            self.objects.roll_back()
            exchange.subject, channel.next_session = channel.subject, None
            response = self.response_to(error)
            if response.status in _WITHOUT_EFFECT:
                self.channels.clear()
                self.channels.update(channels)
                for holder, state in before:
                    vars(holder).update(state)
            return response
        exchange.subject = channel.subject
        return response

    def response_to(self, error: Exception) -> Response:
        """The status word for an exception. An unforeseen one is reported to `on_error`."""
        if isinstance(error, Refusal | TlvError):
            return Response.of(error)
        if isinstance(error, StorageFailure):
            return Response(status=Status.MEMORY_FAILURE, reason=str(error))
        if self.on_error:
            self.on_error(error)
        return Response(status=Status.NO_PRECISE_DIAGNOSIS, reason=type(error).__name__)


def _check_class(cla: int) -> None:
    """N026.510."""
    if cla == 0xFF or cla & 0x60 == 0x20:
        raise Refusal(Status.CLASS_NOT_SUPPORTED, f"CLA {cla:02X} is not defined")
    if cla & 0x4C in (0x04, 0x08):
        raise Refusal(Status.SECURE_MESSAGING_NOT_SUPPORTED, "the header must be authenticated")


def _check_length(response: Response, command: Command, channel: Channel) -> None:
    """N027.200 and N029.892."""
    size = len(response.data)
    if size > command.ne:
        raise Refusal(
            Status.WRONG_LENGTH, f"the response has {size} octets, but Ne is {command.ne}"
        )
    if size > (room := channel.response_room):
        raise Refusal(Status.WRONG_LENGTH, f"the response has {size} octets, but only {room} fit")


def _unprotect(command: Command, channel: Channel) -> Command:
    """N031.700."""
    session = channel.status.secure_messaging
    if session is None:
        raise Refusal(Status.INCORRECT_SM_DO, "there are no session keys")
    try:
        clear, channel.command_enciphered = secure_messaging.unprotect_command(
            session.keys, command
        )
    except secure_messaging.SecureMessagingError as error:
        channel.status = channel.status.without_session()
        raise Refusal(Status.INCORRECT_SM_DO, str(error)) from None
    channel.short_response = len(command.le) == 1
    if session.keys.enciphers_all:
        channel.encipher_response = True
        channel.command_enciphered |= not clear.data
    return clear.bare()


def _protect(response: Response, channel: Channel) -> bytes:
    """N031.900: a command that has ended the session is answered in the clear."""
    session = channel.status.secure_messaging
    if session is None:
        return bytes(response)
    return secure_messaging.protect_response(
        session.keys, bytes(response), encipher=channel.encipher_response
    )
