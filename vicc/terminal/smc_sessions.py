"""The two ways in which an SMC of generation 1 secures another card's APDUs (HPC Part 3, 6.6.1)."""

from contextlib import suppress

from cos import tlv
from cos.apdu import Command
from cos.crypto.algorithms import Algorithm
from cos.crypto.symmetric import DES_BLOCK
from cos.secure_messaging import CHECKSUM, CRYPTOGRAM, ISO_PADDING
from vicc.terminal.card import Card
from vicc.terminal.errors import TerminalError, checking
from vicc.terminal.files import read_file
from vicc.terminal.sessions import KeySession, ModuleKeys

_EF_ATR = 0x1D
_CARD_DATA, _CAPABILITIES = 0x66, 0x47
_BY_PSO, _BY_ENVELOPE = 0b01, 0b10  # Table B.3

_COMMAND_TO_PERFORM = 0x52
_SM_TEMPLATE = 0x7D
_RESPONSE_DESCRIPTOR = 0xBA
_PLAIN_VALUE = 0x80


def takes_envelope(module: Card, wanted: bool) -> bool:
    """Whether to use ENVELOPE: if that is wanted, or if EF.ATR offers nothing else."""
    module.select()
    content, methods = read_file(module, _EF_ATR, "EF.ATR"), 0
    with suppress(tlv.TlvError):
        card_data = dict(tlv.parse(content.rstrip(b"\x00"))).get(_CARD_DATA, b"")
        capabilities = dict(tlv.parse(card_data)).get(_CAPABILITIES, b"")
        methods = int.from_bytes(capabilities[3:4]) & (_BY_PSO | _BY_ENVELOPE)
    if wanted and methods == _BY_PSO:
        reason = "by its EF.ATR it has the PSO commands, but no ENVELOPE"
        raise TerminalError("opening a trusted channel", reason, card=module.name)
    return wanted or methods == _BY_ENVELOPE


def start_session(module: Card, card: Card, *, envelope: bool) -> None:
    """The two have just agreed on session keys."""
    if envelope:
        card.start_session(_EnvelopeSession(_EnvelopeKeys(module, card.name)))
        return
    for p2, reference, name in (0xB4, b"\x9e", "SK.SMC.MAC"), (0xB8, b"\x9f", "SK.SMC.ENC"):
        # Tables 11 and 13
        module.ask(Command(0x00, 0x22, 0xC1, p2, tlv.encode(0x83, reference)), name).require()
    card.start_session(KeySession(_DesModuleKeys(module, card.name)))


class _DesModuleKeys(ModuleKeys):
    """Tables 15 to 22."""

    algorithm = Algorithm.DES_SESSIONKEY
    block_size = DES_BLOCK

    def checksum(self, data: bytes) -> bytes:
        """3DES has a counter of its own for cryptograms, and so no flag (gemSpec_COS N087.220a)."""
        return self._perform(0x8E80, data, "MAC")


class _EnvelopeKeys(_DesModuleKeys):
    """Tables 23 to 26. One ENVELOPE gives both the cryptogram, or its content, and the MAC."""

    _value = _mac = b""

    def prepare(self, command: Command) -> None:
        """Fetches what `encipher` and `checksum` will be asked for."""
        tags = (CRYPTOGRAM, CHECKSUM) if command.data else (CHECKSUM,)
        descriptor = tlv.encode(_RESPONSE_DESCRIPTOR, *map(tlv.encode, tags))
        data = tlv.encode(_COMMAND_TO_PERFORM, bytes(command))
        data += tlv.encode(_SM_TEMPLATE, descriptor)
        returns = "cryptogram and MAC" if command.data else "MAC"
        *cryptogram, self._mac = self._envelope(data, "(command)", returns, *tags)
        self._value = b"".join(cryptogram).removeprefix(ISO_PADDING)

    def encipher(self, plain: bytes) -> bytes:
        return self._value

    def checksum(self, data: bytes) -> bytes:
        return self._mac

    def verify_checksum(self, data: bytes, mac: bytes) -> None:
        template = data + tlv.encode(CHECKSUM, mac)
        if data.startswith(bytes([CRYPTOGRAM])):
            template += tlv.encode(_RESPONSE_DESCRIPTOR, tlv.encode(_PLAIN_VALUE))
            (self._value,) = self._envelope(
                tlv.encode(_SM_TEMPLATE, template), "(response)", "plain data", _PLAIN_VALUE
            )
        else:
            self._envelope(tlv.encode(_SM_TEMPLATE, template), "(response)")

    def decipher(self, cipher: bytes) -> bytes:
        return self._value

    def _envelope(self, data: bytes, about: str, returns: str = "", *tags: int) -> list[bytes]:
        """The values under `tags` in the SM template that comes back."""
        command = Command(0x00, 0xC3, 0x00, 0x00, data, self._le(data) if tags else b"")
        reply = self._module.ask(command, about, returns)
        response = reply.require(self._reasons)
        if not tags:
            return []
        with checking(reply.step, self._module.name):
            return list(tlv.expect(tlv.expect(response, _SM_TEMPLATE)[0], *tags))


class _EnvelopeSession(KeySession):
    keys: _EnvelopeKeys

    def protect(self, command: Command) -> Command:
        command = Command.parse(bytes(command))  # DO 97 must hold Le as the module sees it.
        self.keys.prepare(command)
        return super().protect(command)
