"""The layer behind `--timing real`."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from cos.access.modes import command_name
from cos.apdu import Command, Response
from cos.card import Card, Exchange
from cos.crypto.keys import ElcPublicKey
from cos.objects import (
    CardObject,
    ConnectionKeyObject,
    ElcPrivateKeyObject,
    ElementaryFile,
    Folder,
    PublicKeyObject,
    RsaPrivateKeyObject,
    SymmetricKeyObject,
)
from cos.security_status import Session
from cos.smartcard import Layer
from vicc.common.atr import cycles_per_etu
from vicc.layers.timing.reference import CARD_START, CHECKPOINTS, reference_ms, transmission_ms

_UNLISTED_MS = reference_ms("SELECT")
"""For what has no reference time, such as a refusal: that of a command with little to do."""
_PACE_STEPS = 4
_ELC_SESSION_KEY_STEPS = 2
_SIGNATURE = "PSO COMPUTE DIGITAL SIGNATURE"
_SESSION_KEYS = "session keys for secure messaging"


@dataclass(eq=False)
class PacingLayer(Layer):
    """A `Smartcard` that holds back the responses of `inner`, at whose heart `card` runs.

    It watches the card itself, since only that knows which key a command has used.
    """

    card: Card
    pause: Callable[[float], None]
    clock: Callable[[], float] = time.monotonic

    def __post_init__(self) -> None:
        self._is_starting = True
        self._exchanges: list[Exchange] = []
        self._subject_of_chain: CardObject | None = None
        self.card.observers.append(self._observe)

    def reset(self, *, warm: bool = False) -> None:
        self._is_starting = True  # Powering off is a reset too, so the next command pays for it.
        self.inner.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        start = self.clock()
        self._exchanges.clear()
        response = self.inner.transmit(apdu)
        due = sum(map(_processing_ms, self._exchanges)) or _layers_own_ms(apdu, response)
        due += transmission_ms(len(apdu), len(response), cycles_per_etu(self.atr))
        if self._is_starting:
            due, self._is_starting = due + CARD_START.ms(), False
        self.pause(max(0.0, start + due / 1000 - self.clock()))
        return response

    def _observe(self, exchange: Exchange) -> None:
        """Only the first step of a protocol names its key."""
        subject = exchange.subject or self._subject_of_chain
        self._subject_of_chain = subject if exchange.command and exchange.command.chained else None
        self._exchanges.append(replace(exchange, subject=subject))


def _layers_own_ms(apdu: bytes, response: bytes) -> float:
    """For what the OpenSC layer answers without the card, which is mostly reading its files."""
    if (command := Command.parse_or_none(apdu)) and command_name(command) == "READ BINARY":
        return _processing_ms(Exchange(command=command, response=Response(response[:-2])))
    return _UNLISTED_MS


def _processing_ms(exchange: Exchange) -> float:
    command, response, subject = exchange.command, exchange.response, exchange.subject
    if command is None or response is None or 0x64 <= response.word >> 8 <= 0x6F:
        return _UNLISTED_MS
    name, key = command_name(command), _kind_of_key(subject)
    if name == "GENERAL AUTHENTICATE":
        if isinstance(subject, ConnectionKeyObject):
            return reference_ms("PACE") / _PACE_STEPS
        return reference_ms(_SESSION_KEYS, key or "ELC256") / _ELC_SESSION_KEY_STEPS
    if name in ("EXTERNAL AUTHENTICATE", "INTERNAL AUTHENTICATE") and key.startswith("AES"):
        if command.data and command.le and name == "EXTERNAL AUTHENTICATE":  # MUTUAL AUTHENTICATE
            return reference_ms(_SESSION_KEYS, key)
        return reference_ms("session keys for a trusted channel", key) / 2
    if name == "INTERNAL AUTHENTICATE" and key.startswith("RSA"):
        name = _SIGNATURE
    elif name == "PSO TRANSCIPHER":
        return reference_ms("PSO DECIPHER", key) + reference_ms("PSO ENCIPHER", key)
    elif name == "GENERATE ASYMMETRIC KEY PAIR" and command.p1 == 0x81:  # It only reads the key.
        return _UNLISTED_MS
    if name not in CHECKPOINTS or command.chained:
        return _UNLISTED_MS
    octets = max(len(command.data), len(response.data))
    return reference_ms(name, _use_case(name, command, subject) or key, octets)


def _use_case(name: str, command: Command, subject: CardObject | None) -> str | None:
    match name, command.p1, subject:
        case "CHANGE REFERENCE DATA", 0x01, _:
            return "set"
        case "MANAGE SECURITY ENVIRONMENT", 0xF3, _:
            return "restore"
        case "MANAGE CHANNEL", 0x80, _:
            return "close"
        case "MANAGE CHANNEL", 0x40, _:
            return "reset ICC" if command.p2 else "reset"
        case "DELETE", _, Folder():
            return "DF"
        case "DELETE", _, ElementaryFile():
            return "EF"
    return None


def _kind_of_key(subject: CardObject | None) -> str:
    match subject:
        case RsaPrivateKeyObject(bits=bits):
            return "RSA2048" if bits <= 2048 else "RSA3072"
        case ElcPrivateKeyObject(curve=curve):
            return f"ELC{curve.bits}"
        case PublicKeyObject(key=ElcPublicKey(curve=curve)):
            return f"ELC{curve.bits}"
        case SymmetricKeyObject(enc_key=octets):
            return f"AES{8 * len(octets)}"
        case Session(keys=keys):
            return f"AES{8 * len(keys.k_enc)}"
    return ""
