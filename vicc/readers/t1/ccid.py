"""CCID messages (USB CCID 1.1, chapter 6), framed as libccid's serial driver frames them."""

import struct
from enum import IntEnum
from typing import NamedTuple

from vicc.readers.t1.blocks import lrc

MAX_DATA = 535
"""The most data in a message from the host: what fills the driver's buffer of 548 octets."""

MAX_REPLY_DATA = 261
"""The most data in a message to the host, from the reader's dwMaxCCIDMessageLength."""

NAK = b"\x03\x15\x16"
"""Tells the driver that its frame was damaged."""

_START = b"\x03\x06"
_HEADER = struct.Struct("<2sBIBB3s")


class Request(IntEnum):
    """The values of bMessageType that the reader knows (6.1)."""

    SET_PARAMETERS = 0x61
    POWER_ON = 0x62
    POWER_OFF = 0x63
    SLOT_STATUS = 0x65
    SECURE = 0x69
    ESCAPE = 0x6B
    TRANSFER = 0x6F


class Icc(IntEnum):
    """bmICCStatus (6.2.6)."""

    ACTIVE = 0
    INACTIVE = 1
    ABSENT = 2


class Failure(IntEnum):
    """bError of a failed command (6.2.6). A small value is the offset of the field at fault."""

    NOT_SUPPORTED = 0x00
    NO_SUCH_SLOT = 0x05
    SLOT_BUSY = 0xE0
    PIN_CANCELLED = 0xEF
    PIN_TIMEOUT = 0xF0
    OVERRUN = 0xFC
    MUTE = 0xFE


_SLOT_STATUS = 0x81
_REPLY_TYPES: dict[int, int] = {
    Request.POWER_ON: 0x80,
    Request.SECURE: 0x80,
    Request.TRANSFER: 0x80,
    Request.SET_PARAMETERS: 0x82,
    Request.ESCAPE: 0x83,
}


class Message(NamedTuple):
    """A message from the host. Its methods return what to put on the line in reply."""

    kind: int
    slot: int
    sequence: int
    specific: bytes
    data: bytes

    def reply(self, icc: Icc, data: bytes = b"") -> bytes:
        if len(data) > MAX_REPLY_DATA:  # The driver would loop for ever on a much longer one.
            return self.fail(icc, Failure.OVERRUN)
        protocol = self.specific[0] if self.kind == Request.SET_PARAMETERS else 0
        return self._frames(icc, 0, protocol, data)

    def fail(self, icc: Icc, failure: Failure) -> bytes:
        return self._frames(0x40 | icc, failure)

    def extend_time(self) -> bytes:
        """Makes the host wait once more for the reply."""
        return self._frames(0x80 | Icc.ACTIVE, 1)

    def _frames(self, status: int, error: int, last: int = 0, data: bytes = b"") -> bytes:
        # The driver skips one frame as the echo of its own. It reads that frame into the buffer
        # for the reply, which a long command would overrun, so the echo is the header alone.
        kind, slot, sequence, specific, _ = self
        echo = _HEADER.pack(_START, kind, 0, slot, sequence, specific)
        kind, specific = _REPLY_TYPES.get(kind, _SLOT_STATUS), bytes((status, error, last))
        reply = _HEADER.pack(_START, kind, len(data), slot, sequence, specific) + data
        return b"".join((echo, lrc(echo), reply, lrc(reply)))


class Deframer:
    """Cuts the octets from the host into messages. It never holds more than one frame."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, octets: bytes) -> list[Message | None]:
        """The messages that are now complete, with None for each damaged or overlong frame."""
        messages: list[Message | None] = []
        held = self._held + octets
        while (start := held.find(_START)) >= 0:
            held = held[start:]
            if len(held) < _HEADER.size:
                break
            _, kind, length, slot, sequence, specific = _HEADER.unpack_from(held)
            if length > MAX_DATA:
                messages.append(None)
                held = held[len(_START) :]
                continue
            end = _HEADER.size + length
            if len(held) <= end:
                break
            message = Message(kind, slot, sequence, specific, held[_HEADER.size : end])
            messages.append(message if lrc(held[:end])[0] == held[end] else None)
            held = held[end + 1 :]
        else:
            held = held[-1:]  # It may be the first half of a start.
        self._held = held
        return messages
