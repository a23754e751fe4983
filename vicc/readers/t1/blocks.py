"""The blocks of T=1 and their error detection codes (ISO/IEC 7816-3 11.3)."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

MAX_INFORMATION = 254
"""The most octets in an information field."""

_FOLD_FROM = 40

Checksum = Callable[[bytes], bytes]


def lrc(data: bytes) -> bytes:
    """The exclusive-or of all octets. PPS and the serial line use it too."""
    total = 0
    if len(data) > _FOLD_FROM:  # Laying one half over the other keeps the total.
        number, bits = int.from_bytes(data), 4 << (len(data) - 1).bit_length()
        while bits >= 8:
            number ^= number >> bits
            bits >>= 1
        total = number & 0xFF
    else:
        for octet in data:
            total ^= octet
    return total.to_bytes()


def crc(data: bytes) -> bytes:
    """The CRC of ISO/IEC 13239 as libccid sends it: not inverted, high octet first."""
    register = 0xFFFF
    for octet in data:
        register ^= octet
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return register.to_bytes(2)


class Error(IntEnum):
    """What an R-block says of the block before it."""

    NONE = 0
    CHECKSUM = 1
    OTHER = 2


class Control(IntEnum):
    """What an S-block is about."""

    RESYNCH = 0
    IFS = 1
    ABORT = 2
    WTX = 3


class IBlock(NamedTuple):
    """A piece of an APDU."""

    number: int
    more: bool
    information: bytes

    @property
    def pcb(self) -> int:
        return self.number << 6 | self.more << 5


class RBlock(NamedTuple):
    """Asks for the I-block with this number, and so acknowledges the one before it."""

    number: int
    error: Error = Error.NONE

    @property
    def pcb(self) -> int:
        return 0x80 | self.number << 4 | self.error

    @property
    def information(self) -> bytes:
        return b""


class SBlock(NamedTuple):
    """A request that concerns the protocol itself, or the response to one."""

    control: Control
    response: bool
    information: bytes = b""

    @property
    def pcb(self) -> int:
        return 0xC0 | self.response << 5 | self.control


Block = IBlock | RBlock | SBlock


class InvalidBlock(ValueError):
    """Octets that are no block (11.6.3.1). `error` is what the R-block reports."""

    def __init__(self, error: Error, reason: str) -> None:
        super().__init__(reason)
        self.error = error


def encode(block: Block, nad: int = 0, checksum: Checksum = lrc) -> bytes:
    body = bytes((nad, block.pcb, len(block.information))) + block.information
    return body + checksum(body)


def decode(raw: bytes, checksum: Checksum = lrc) -> Block:
    """Reads one whole block, of at most `MAX_INFORMATION` octets of information."""
    end = len(raw) - (1 if checksum is lrc else 2)
    if not 3 <= end <= 3 + MAX_INFORMATION:
        raise InvalidBlock(Error.OTHER, f"no block has {len(raw)} octets")
    if checksum(raw[:end]) != raw[end:]:
        raise InvalidBlock(Error.CHECKSUM, "the checksum is wrong")
    pcb, information = raw[1], raw[3:end]
    if raw[2] != len(information):
        raise InvalidBlock(Error.OTHER, "LEN is not the length of the information field")

    if pcb & 0x9F == 0x00:
        return IBlock(pcb >> 6, bool(pcb & 0x20), information)
    if pcb & 0xEF in (0x80, 0x81, 0x82) and not information:
        return RBlock(pcb >> 4 & 1, Error(pcb & 0x03))
    if pcb & 0xDC == 0xC0:
        control = Control(pcb & 0x03)
        if len(information) == (1 if control in (Control.IFS, Control.WTX) else 0):
            return SBlock(control, bool(pcb & 0x20), information)
    raise InvalidBlock(Error.OTHER, f"PCB {pcb:02X} with LEN {raw[2]} is not defined")
