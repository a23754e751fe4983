"""Secure messaging with keys that the terminal holds, or that stay in a security module."""

from dataclasses import dataclass

from cos import secure_messaging, tlv
from cos.apdu import WILDCARD_EXTENDED, WILDCARD_SHORT, Command
from cos.crypto.algorithms import Algorithm
from cos.crypto.session_keys import SessionKeys
from cos.crypto.symmetric import AES_BLOCK
from vicc.terminal.card import PAD_REASONS, Card, Reasons


@dataclass
class KeySession:
    """gemSpec_COS 13.2 and 13.3. Command data is always enciphered, which every rule accepts."""

    keys: SessionKeys

    def protect(self, command: Command) -> Command:
        return secure_messaging.protect_command(self.keys, command)

    def unprotect(self, response: bytes) -> bytes:
        return secure_messaging.unprotect_response(self.keys, response)


class ModuleKeys(SessionKeys):
    """AES session keys inside a security module, used through its PSO commands (14.8).

    The module moves its own counter: once for ENCIPHER and for VERIFY CRYPTOGRAPHIC CHECKSUM, and
    for COMPUTE CRYPTOGRAPHIC CHECKSUM on request (N087.220).
    """

    algorithm = Algorithm.AES_SESSIONKEY
    block_size = AES_BLOCK

    def __init__(self, module: Card, partner: str) -> None:
        super().__init__(k_enc=b"", k_mac=b"")
        self.pad = ""
        """The secret that the pad of the module's terminal is to put into the next cryptogram."""
        self._module = module
        self._lags = False
        self._reasons: Reasons = {
            0x6982: f"the certificate of the {partner} lacks the flag that this module demands",
            0x6985: "the module has no session keys",
            0x6A80: f"the response of the {partner} is not authentic, so the channel has ended",
            0x6A88: "the module's session keys are gone",
        }

    def advance(self) -> None:
        self._lags = True

    def encipher(self, plain: bytes) -> bytes:
        pad, self.pad = self.pad, ""
        cryptogram = self._perform(0x8680, plain, "cryptogram", pad)
        return cryptogram.removeprefix(secure_messaging.ISO_PADDING)

    def decipher(self, cipher: bytes) -> bytes:
        return self._perform(0x8086, secure_messaging.ISO_PADDING + cipher, "plain data")

    def checksum(self, data: bytes) -> bytes:
        return self._perform(0x8E80, bytes([self._lags]) + data, "MAC")

    def verify_checksum(self, data: bytes, mac: bytes) -> None:
        self._perform(0x00A2, tlv.encode(0x80, data) + tlv.encode(secure_messaging.CHECKSUM, mac))

    def _perform(self, p1p2: int, data: bytes, returns: str = "", pad: str = "") -> bytes:
        self._lags = False
        le = self._le(data) if returns else b""
        command = Command(0x00, 0x2A, p1p2 >> 8, p1p2 & 0xFF, data, le)
        reply = self._module.ask(command, returns=returns, pad=pad)
        return reply.require({**self._reasons, **PAD_REASONS} if pad else self._reasons)

    @staticmethod
    def _le(data: bytes) -> bytes:
        """Padding, tags and a MAC make an answer up to two blocks of AES longer than `data`."""
        return WILDCARD_SHORT if len(data) < 256 - 2 * AES_BLOCK else WILDCARD_EXTENDED


def prepare_handshake(card: Card) -> None:
    """Cards need not accept a key agreement under secure messaging (N107.235), so it ends.

    A channel with the terminal's own keys stays, as a contactless card speaks only through that.
    """
    session = card.session
    own = isinstance(session, KeySession) and not isinstance(session.keys, ModuleKeys)
    if card.session_failed or not own:
        card.end_session()
