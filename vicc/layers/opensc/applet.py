"""The woken layer: it answers as a MyEID card would, and hands everything else to the card."""

from typing import NamedTuple

from cos.apdu import CHAINING, Command
from cos.card import Card
from cos.objects import PrivateKeyObject
from vicc.layers.opensc import pins
from vicc.layers.opensc.files import Files
from vicc.layers.opensc.folder import PKCS15_AID
from vicc.layers.opensc.handover import Handover
from vicc.layers.opensc.keys import Keys
from vicc.layers.opensc.replies import OK, Declined, require_ok
from vicc.layers.opensc.token import Token

_APPLET_INFO, _CAPABILITIES = 0x01A0, 0x01AA
# From 4.0.10 on, OpenSC would keep the secret of an ECDH in a key file that it creates on the card.
_NAME_AND_VERSION = b"MyEID\x04\x00\x09"
# Version 1; RSA and ECC; the longest RSA, DES, AES and ECC keys in bits.
_FEATURES = bytes.fromhex("01 0009 1000 0000 0000 0209")
_GET_CHALLENGE = bytes.fromhex("0084000008")


class _Unsent(NamedTuple):
    data: bytes


class Applet:
    def __init__(self, card: Card) -> None:
        self._card = card
        self._handover = Handover()
        self._files = Files(card, self._handover)
        self._pins = pins.Pins(card, self._handover)
        self._keys = Keys(card, self._handover)
        self._surveyed: Token | None = None
        self._translates = bool(card.objects.all(PrivateKeyObject))
        """A card with nothing for PKCS#11 only lets the driver connect, and keeps its own forms."""
        self._mark_the_channel()

    @property
    def is_selected(self) -> bool:
        """Until a client resets the basic channel, by whichever command."""
        return Applet in self._card.channels[0].lasting

    def transmit(self, apdu: bytes) -> bytes:
        self._handover.advance()
        command = _candidate(apdu)
        try:
            answer = self._answer(command) if command else None
        except Declined as declined:
            return declined.trailer
        except Exception as error:
            return bytes(self._card.response_to(error))
        if answer is None:
            self._keys.forget()
            return self._card.transmit(apdu)
        return answer

    def meaning(self, apdu: bytes) -> bytes:
        command = _candidate(apdu)
        meant = self._keys.meaning(command) if command else None
        return bytes(meant) if meant else apdu

    def _mark_the_channel(self) -> None:
        channel = self._card.channels[0]
        channel.lasting = {**channel.lasting, Applet: True}

    @property
    def _token(self) -> Token:
        objects = self._card.objects
        if self._surveyed is None or self._surveyed.revision != objects.revision:
            self._surveyed = Token(objects, self._card.interface)
        return self._surveyed

    def _answer(self, command: Command) -> bytes | None:
        """`None` for a command that is the card's to answer."""
        if not self._translates and command.ins != 0xCA:
            return OK if command.ins == 0xA4 and command.data == PKCS15_AID else None
        if command.ins in (0x2A, 0x86):
            result = self._keys.operate(command)
            return result if result is None else self._portion(result, command)
        if command.chained:
            return None
        match command.ins:
            case 0xA4:
                return self._files.select(command, self._token)
            case 0x22:
                return self._keys.choose(command, self._token)
            case 0xB0:
                return self._files.read_binary(command)
            case pins.VERIFY | pins.CHANGE | pins.UNBLOCK:
                return self._pins.run(command)
            case 0x2E:
                answer = self._pins.log_out()
                self._mark_the_channel()
                return answer
            case 0xC0 if unsent := self._handover.received(_Unsent):
                return self._portion(unsent.data, command)
            case 0xCA if command.p1p2 == _APPLET_INFO:
                return self._portion(self._applet_info(), command)
            case 0xCA if command.p1p2 == _CAPABILITIES:
                return self._portion(_FEATURES, command)
            case 0x84 if not (command.p1p2 or command.data):
                return self._random(command.ne)
        return None

    def _portion(self, data: bytes, command: Command) -> bytes:
        """What Le allows. GET RESPONSE fetches the rest, as for keys longer than 2048 bits."""
        size = command.ne
        if len(data) <= size:
            return data + OK
        self._handover.left = _Unsent(data[size:])
        return data[:size] + bytes([0x61, min(len(data) - size, 256) % 256])

    def _applet_info(self) -> bytes:
        token = self._token
        change_counter = self._files.directory(token).digest[:2]
        return _NAME_AND_VERSION + token.serial_number[-10:].rjust(10, b"\0") + change_counter

    def _random(self, size: int) -> bytes | None:
        if size in (8, 16) or not 0 < size <= 256:
            return None
        challenges = (require_ok(self._card.transmit(_GET_CHALLENGE)) for _ in range(0, size, 8))
        return b"".join(challenges)[:size] + OK


def _candidate(apdu: bytes) -> Command | None:
    """Only well-formed, unsecured commands on the basic channel can be the driver's."""
    return Command.parse_or_none(apdu) if apdu and not apdu[0] & ~CHAINING else None
