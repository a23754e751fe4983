"""Faults: a layer that makes the next commands that match go wrong."""

import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

from cos.access.modes import AccessMode, parse_modes
from cos.apdu import Command
from cos.smartcard import Smartcard
from cos.status import Refusal
from vicc.errors import ViccError
from vicc.readers.slot import POLL_INTERVAL, CardPulled
from vicc.userfiles import parse_hex

MAX_DELAY = 3600.0
MAX_FAULTS = 64
MAX_PATTERN = 200
"""Characters."""

_SHORT_NAMES = {
    "SIGN": "PSO COMPUTE DIGITAL SIGNATURE",
    "SIGNATURE": "PSO COMPUTE DIGITAL SIGNATURE",
    "COMPUTE DIGITAL SIGNATURE": "PSO COMPUTE DIGITAL SIGNATURE",
    "DECIPHER": "PSO DECIPHER",
    "DECRYPT": "PSO DECIPHER",
    "CHANGE PIN": "CHANGE REFERENCE DATA",
    "UNBLOCK": "RESET RETRY COUNTER",
    "MSE": "MANAGE SECURITY ENVIRONMENT",
}
_HEX_PATTERN = re.compile(r"(?:[0-9A-F]{2}|\?\?)+")
_VERIFY = 0x20
_HEADER_SIZE = 4
# pcscd cannot poll during a command. After this long a poll is queued, and it reports the removal
# as the command fails. A client that asks why then hears of a removal, not of a bad line.
_SILENCE_BEFORE_REMOVAL = POLL_INTERVAL + 0.1


class Effect(StrEnum):
    STATUS = "status"
    DELAY = "delay"
    REMOVE_BEFORE = "remove-before"
    REMOVE_AFTER = "remove-after"
    CORRUPT = "corrupt"


_INSTEAD_OF_THE_CARD = (Effect.STATUS, Effect.REMOVE_BEFORE)


@dataclass(frozen=True)
class Pattern:
    """Commands by name, or the first octets of APDUs, where `None` stands for any octet."""

    text: str = "any command"
    modes: tuple[AccessMode, ...] = (AccessMode(None, None, None, None),)
    octets: tuple[int | None, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Self:
        if len(text) > MAX_PATTERN:
            raise ViccError(f"A fault's pattern may have at most {MAX_PATTERN} characters.")
        digits = re.sub(r"\b0X|[\s:]", "", text.upper())
        if _HEX_PATTERN.fullmatch(digits):
            pairs = re.findall("..", digits)
            # What follows the header may be a PIN, so it is never shown.
            shown = " ".join(pairs[:_HEADER_SIZE] + ["..."] * (len(pairs) > _HEADER_SIZE))
            return cls(shown, (), tuple(None if pair == "??" else int(pair, 16) for pair in pairs))
        names = [" ".join(re.split(r"[\s_:-]+", part.strip())) for part in text.upper().split(",")]
        spelled_out = ", ".join(_SHORT_NAMES.get(name, name) for name in names)
        try:
            return cls(spelled_out, parse_modes(spelled_out))
        except ValueError:
            raise ViccError(
                "The fault's pattern is neither a command nor whole octets. Write sign, decipher, "
                "verify, a name from gemSpec_COS 14 such as read-binary, or hex such as '00 B0 ??'."
            ) from None

    def matches(self, apdu: bytes, command: Command | None) -> bool:
        if not self.octets:
            return command is not None and any(mode.matches(command) for mode in self.modes)
        pairs = zip(self.octets, apdu, strict=False)
        return len(apdu) >= len(self.octets) and all(want in (None, got) for want, got in pairs)


@dataclass(frozen=True)
class Fault:
    """Lets `skip` matching commands pass, then strikes `count` times, or without end if `None`."""

    effect: Effect
    on: Pattern
    count: int | None = 1
    skip: int = 0
    status: bytes = b""
    seconds: float = 0.0

    @classmethod
    def parse(
        cls,
        effect: str,
        value: str | float | None = None,
        *,
        on: str | None = None,
        count: int | None = 1,
        skip: int = 0,
    ) -> Self:
        """Takes the words of `hba-vicc fault`, as in `parse("status", "6581", on="sign")`."""
        try:
            kind = Effect(effect.lower())
        except ValueError:
            raise ViccError(f"There is no such fault. Choose from: {', '.join(Effect)}.") from None
        if skip < 0 or (count is not None and count < 1):
            raise ViccError("A fault strikes at least once, and skips no fewer than 0 commands.")
        fault = cls(kind, Pattern() if on is None else Pattern.parse(on), count, skip)
        text = "" if value is None else str(value)
        if kind is Effect.STATUS:
            return replace(fault, status=_status_word(text))
        if kind is Effect.DELAY:
            return replace(fault, seconds=_seconds(text))
        if value is not None:
            raise ViccError(f"The fault {kind} takes no value. Name a command with --on.")
        return fault

    def __str__(self) -> str:
        value = {Effect.STATUS: self.status.hex().upper(), Effect.DELAY: f"{self.seconds:g} s"}
        times = {None: "always", 1: "once"}.get(self.count, f"{self.count} times")
        later = f", after letting {self.skip} pass" if self.skip else ""
        what = f"{self.effect} {value.get(self.effect, '')}".rstrip()
        return f"{what} on {self.on.text}, {times}{later}"


class Faults:
    """The faults that wait for one card's commands. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.waiting: tuple[Fault, ...] = ()
        """In the order in which they were added, with what is left of `count` and `skip`."""

    def add(self, fault: Fault) -> None:
        with self._lock:
            if len(self.waiting) >= MAX_FAULTS:
                raise ViccError(f"{MAX_FAULTS} faults are waiting already. Clear them first.")
            self.waiting += (fault,)

    def clear(self) -> None:
        with self._lock:
            self.waiting = ()

    def strike(self, applies: Callable[[Fault], bool]) -> tuple[Fault | None, Fault | None]:
        """Counts a command. Returns the first delay and the first other fault that are due."""
        due: dict[bool, Fault] = {}
        with self._lock:
            left = []
            for fault in self.waiting:
                is_delay = fault.effect is Effect.DELAY
                if applies(fault):
                    if fault.skip:
                        fault = replace(fault, skip=fault.skip - 1)
                    elif is_delay not in due:
                        due[is_delay] = fault
                        fault = replace(fault, count=fault.count and fault.count - 1)
                if fault.count != 0:
                    left.append(fault)
            self.waiting = tuple(left)
        return due.get(True), due.get(False)


class FaultLayer:
    """A `Smartcard`. `pause` waits for some seconds, or raises `CardPulled`."""

    def __init__(self, card: Smartcard, faults: Faults, pause: Callable[[float], None]) -> None:
        self._card = card
        self._faults = faults
        self._pause = pause
        self._latest = (b"", b"")

    @property
    def atr(self) -> bytes:
        return self._card.atr

    def reset(self, *, warm: bool = False) -> None:
        self._latest = (b"", b"")
        self._card.reset(warm=warm)

    def transmit(self, apdu: bytes) -> bytes:
        response = self._disturb(apdu) if self._faults.waiting else self._card.transmit(apdu)
        self._latest = (apdu, response)
        return response

    def _disturb(self, apdu: bytes) -> bytes:
        command = _as_meant(apdu)
        begins = not self._continues_a_chain(command)
        ends = command is None or not command.chained

        def applies(fault: Fault) -> bool:
            # To a name, a chain is one command: it is kept from the card at its first link, and
            # takes effect with its last.
            is_the_moment = begins if fault.effect in _INSTEAD_OF_THE_CARD else ends
            return (is_the_moment or bool(fault.on.octets)) and fault.on.matches(apdu, command)

        delay, fault = self._faults.strike(applies)
        if delay:
            self._pause(delay.seconds)
        if fault is None:
            return self._card.transmit(apdu)
        if fault.effect is Effect.STATUS:
            return fault.status
        if fault.effect is Effect.CORRUPT:
            return _corrupted(self._card.transmit(apdu))
        if fault.effect is Effect.REMOVE_AFTER:
            self._card.transmit(apdu)
        self._pause(_SILENCE_BEFORE_REMOVAL)
        raise CardPulled

    def _continues_a_chain(self, command: Command | None) -> bool:
        apdu, response = self._latest
        previous = _as_meant(apdu)
        if command is None or previous is None or not previous.chained:
            return False
        return response.endswith(b"\x90\x00") and previous.header[1:] == command.header[1:]


def _as_meant(apdu: bytes) -> Command | None:
    """The command as its name is looked up: whatever its channel and secure messaging."""
    try:
        command = Command.parse(apdu).bare()
    except Refusal:
        return None
    # VERIFY without a PIN is how ISO/IEC 7816-4, and so OpenSC, says GET PIN STATUS.
    return replace(command, cla=0x80) if command.ins == _VERIFY and not command.data else command


def _corrupted(response: bytes) -> bytes:
    """Inverts the last octet of the data, or failing that the status word."""
    data, word = response[:-2], response[-2:]
    if data:
        return data[:-1] + bytes([data[-1] ^ 0xFF]) + word
    return bytes(octet ^ 0xFF for octet in word)


def _status_word(text: str) -> bytes:
    try:
        word = parse_hex(text)
    except ValueError:
        word = b""
    if len(word) != 2:
        raise ViccError("The fault status needs a status word of four hex digits, such as 6581.")
    return word


def _seconds(text: str) -> float:
    number, unit = re.subn(r"ms$", "", text.strip().lower())
    try:
        seconds = float(number.removesuffix("s").replace(",", ".")) / (1000 if unit else 1)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= MAX_DELAY:
        raise ViccError(f"The fault delay needs 0 to {MAX_DELAY:.0f} seconds, as in 2.5 or 300ms.")
    return seconds
