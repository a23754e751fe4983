"""Command and response APDUs, short and extended (gemSpec_COS 11.5 to 11.7)."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from cos.status import Refusal, Status
from cos.tlv import TlvError

HEADER_SIZE = 4
WILDCARD_SHORT = b"\x00"
WILDCARD_EXTENDED = b"\x00\x00"
PIN_INSTRUCTIONS = (0x20, 0x24, 0x26, 0x28, 0x2C)

CHAINING = 0x10
"""The bit of CLA that marks a command as not the last of its chain."""


class Header(NamedTuple):
    cla: int
    ins: int
    p1: int
    p2: int


@dataclass(slots=True)
class Command:
    """A command APDU. `le` is the Le field as sent: no, one or two octets."""

    cla: int
    ins: int
    p1: int
    p2: int
    data: bytes = b""
    le: bytes = b""

    @classmethod
    def parse(cls, apdu: bytes) -> Self:
        """Reads any of the seven cases of gemSpec_COS 11.7."""
        size = len(apdu)
        if size < HEADER_SIZE:
            raise Refusal(Status.WRONG_LENGTH, "an APDU has at least four octets")
        if size <= 5:
            return cls(apdu[0], apdu[1], apdu[2], apdu[3], b"", apdu[4:])
        if apdu[4]:
            start, nc, le_size = 5, apdu[4], 1
        elif size == 7:
            return cls(apdu[0], apdu[1], apdu[2], apdu[3], b"", apdu[5:])
        else:
            start, nc, le_size = 7, int.from_bytes(apdu[5:7]), 2
        end = start + nc
        if nc == 0 or size - end not in (0, le_size):
            raise Refusal(Status.WRONG_LENGTH, "Lc does not match the length of the APDU")
        return cls(apdu[0], apdu[1], apdu[2], apdu[3], apdu[start:end], apdu[end:])

    @classmethod
    def parse_or_none(cls, apdu: bytes) -> Self | None:
        with suppress(Refusal):
            return cls.parse(apdu)
        return None

    def __bytes__(self) -> bytes:
        header = bytes(self.header)
        if len(self.data) <= 255 and len(self.le) <= 1:
            return header + (bytes([len(self.data)]) + self.data if self.data else b"") + self.le
        body = len(self.data).to_bytes(2) + self.data if self.data else b""
        le = self.ne.to_bytes(2) if len(self.le) == 1 else self.le
        return header + b"\x00" + body + le

    @property
    def header(self) -> Header:
        return Header(self.cla, self.ins, self.p1, self.p2)

    @property
    def p1p2(self) -> int:
        return self.p1 << 8 | self.p2

    @property
    def ne(self) -> int:
        """The most octets that the response may hold; 0 without an Le field."""
        return (int.from_bytes(self.le) or 256 ** len(self.le)) if self.le else 0

    @property
    def ne_is_wildcard(self) -> bool:
        return self.le in (WILDCARD_SHORT, WILDCARD_EXTENDED)

    @property
    def channel(self) -> int:
        """The number of the logical channel (gemSpec_COS 11.5.1)."""
        return 4 + (self.cla & 0x0F) if self.cla & 0x40 else self.cla & 0x03

    @property
    def secured(self) -> bool:
        """Whether CLA announces secure messaging of any kind."""
        return bool(self.cla & (0x20 if self.cla & 0x40 else 0x0C))

    @property
    def chained(self) -> bool:
        """Whether more commands of the same chain follow."""
        return bool(self.cla & CHAINING)

    def bare(self) -> Self:
        """The command as the interpreter sees it: on channel 0, unsecured (CosH_46d)."""
        return replace(self, cla=self.cla & 0x90) if self.cla & 0x6F else self

    def on_channel(self, number: int) -> Self:
        """This unsecured command, addressed to the given logical channel."""
        bits = number if number < 4 else 0x40 | number - 4
        return replace(self, cla=self.cla & 0x90 | bits)


@dataclass(slots=True)
class Response:
    """A response APDU, with the reason for a warning or an error, which only traces show."""

    data: bytes = b""
    status: Status = Status.NO_ERROR
    counter: int = 0
    reason: str = ""

    @classmethod
    def of(cls, refusal: Refusal | TlvError) -> Self:
        if isinstance(refusal, TlvError):
            return cls(status=Status.WRONG_DATA, reason=str(refusal))
        return cls(status=refusal.status, reason=refusal.reason)

    @property
    def word(self) -> int:
        return self.status.word | self.counter

    def __bytes__(self) -> bytes:
        return self.data + self.word.to_bytes(2)
