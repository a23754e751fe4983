"""The woken layer: it answers as a MyEID card would, and hands everything else to the card."""

import zlib

from cos.apdu import CHAINING, Command
from cos.card import Card
from cos.objects import PrivateKeyObject
from cos.tlv import TlvError
from vicc.layers.opensc import pins
from vicc.layers.opensc.files import Files
from vicc.layers.opensc.keys import Keys
from vicc.layers.opensc.layer import PKCS15_AID
from vicc.layers.opensc.replies import OK, Declined, require_ok
from vicc.layers.opensc.token import Token

_APPLET_INFO, _CAPABILITIES = 0x01A0, 0x01AA
_NAME_AND_VERSION = b"MyEID\x04\x05\x05"  # From 4.5 on, the driver chains long commands.
# Version 1; RSA and ECC; the longest RSA, DES, AES and ECC keys in bits.
_FEATURES = bytes.fromhex("01 0009 1000 0000 0000 0209")
_GET_CHALLENGE = bytes.fromhex("0084000008")


class Applet:
    def __init__(self, card: Card) -> None:
        self._card = card
        self._files = Files(card)
        self._pins = pins.Pins(card)
        self._keys = Keys(card)
        self._surveyed: Token | None = None
        self._unsent = b""
        self._translates = bool(card.objects.all(PrivateKeyObject))
        """A card with nothing for PKCS#11 only lets the driver connect, and keeps its own forms."""

    def transmit(self, apdu: bytes) -> bytes:
        """Only unsecured commands on the basic channel can be the driver's."""
        try:
            is_candidate = len(apdu) >= 4 and not apdu[0] & ~CHAINING
            answer = self._answer(Command.parse(apdu)) if is_candidate else None
        except Declined as declined:
            return declined.trailer
        except TlvError:
            answer = None
        except Exception as error:
            return bytes(self._card.response_to(error))
        return self._card.transmit(apdu) if answer is None else answer

    @property
    def _token(self) -> Token:
        objects = self._card.objects
        if self._surveyed is None or self._surveyed.revision != objects.revision:
            self._surveyed = Token(objects, self._card.interface)
        return self._surveyed

    def _answer(self, command: Command) -> bytes | None:
        unsent, self._unsent = self._unsent, b""
        if not self._translates and command.ins != 0xCA:
            return OK if command.ins == 0xA4 and command.data == PKCS15_AID else None
        if command.ins == 0x2A:
            result = self._keys.operate(command)
            return result if result is None else self._portion(result, command)
        if command.chained:
            return None
        match command.ins:
            case 0xA4:
                return self._files.select(command, self._token)
            case 0xB0:
                return self._files.read_binary(command)
            case pins.VERIFY | pins.CHANGE | pins.UNBLOCK:
                return self._pins.run(command)
            case 0x2E:
                return self._pins.log_out()
            case 0x22:
                return self._keys.choose(command, self._token)
            case 0xC0 if unsent:
                return self._portion(unsent, command)
            case 0xCA if command.p1p2 == _APPLET_INFO:
                return self._portion(self._applet_info(), command)
            case 0xCA if command.p1p2 == _CAPABILITIES:
                return self._portion(_FEATURES, command)
            case 0x84 if command.ne not in (8, 16) and 0 < command.ne <= 256:
                return self._random(command.ne) + OK
        return None

    def _portion(self, data: bytes, command: Command) -> bytes:
        """What Le allows. GET RESPONSE fetches the rest, as for keys longer than 2048 bits."""
        self._unsent = data[command.ne :]
        more = bytes([0x61, min(len(self._unsent), 256) % 256])
        return data[: command.ne] + (more if self._unsent else OK)

    def _applet_info(self) -> bytes:
        """OpenSC caches files by serial number and change counter, so that follows the content."""
        token = self._token
        files = [*self._files.directory(token).values(), *(key.file.body for key in token.keys)]
        change_counter = zlib.crc32(b"".join(files)).to_bytes(4)[:2]
        return _NAME_AND_VERSION + token.serial_number[-10:].rjust(10, b"\0") + change_counter

    def _random(self, size: int) -> bytes:
        challenges = (require_ok(self._card.transmit(_GET_CHALLENGE)) for _ in range(0, size, 8))
        return b"".join(challenges)[:size]
