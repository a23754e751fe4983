"""What the host asks of a PIN pad, and how digits go into an APDU (USB CCID 1.1, 6.1.11)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

from cos.apdu import Command

_VERIFY, _MODIFY = b"\x00", b"\x01"
_BINARY, _BCD, _ASCII = range(3)


class PadStatus(IntEnum):
    """The status words with which the pad itself answers (PC/SC part 10)."""

    TIMEOUT = 0x6400
    CANCELLED = 0x6401
    MISMATCH = 0x6402
    WRONG_PIN_LENGTH = 0x6403
    INVALID_PARAMETER = 0x6B80


class PadRefusal(Exception):
    """The entry ends at the pad, and the card hears nothing of it."""

    def __init__(self, status: PadStatus) -> None:
        super().__init__(status.name)
        self.status = status


@dataclass(frozen=True, slots=True)
class PinFormat:
    """The layout of one PIN block. Positions count bits from the start of the block."""

    coding: int
    position: int
    right_justified: bool
    size: int
    """The octets set aside for the digits, or 0 if as many as they need."""
    length_position: int
    length_bits: int

    @classmethod
    def parse(cls, format_string: int, block_string: int, length_format: int) -> Self:
        if format_string & 0x03 not in (_BINARY, _BCD, _ASCII):
            raise PadRefusal(PadStatus.INVALID_PARAMETER)
        return cls(
            coding=format_string & 0x03,
            position=(format_string >> 3 & 0x0F) * (8 if format_string & 0x80 else 1),
            right_justified=bool(format_string & 0x04),
            size=block_string & 0x0F,
            length_position=(length_format & 0x0F) * (8 if length_format & 0x10 else 1),
            length_bits=block_string >> 4,
        )

    def insert(self, data: bytes, offset: int, digits: str) -> bytes:
        """`data` with the digits in the block at `offset`. Where it is too short, FF is added."""
        width = 4 if self.coding == _BCD else 8
        zero = ord("0") if self.coding == _ASCII else 0
        spare = 8 * self.size - width * len(digits) if self.size else 0
        if spare < 0 or (self.length_bits and len(digits) >> self.length_bits):
            raise PadRefusal(PadStatus.WRONG_PIN_LENGTH)

        data = data.ljust(offset + self.size, b"\xff")
        start = 8 * offset + self.position + (spare if self.right_justified else 0)
        for index, digit in enumerate(digits):
            data = _with_bits(data, start + index * width, width, zero + int(digit))
        if self.length_bits:
            start = 8 * offset + self.length_position
            data = _with_bits(data, start, self.length_bits, len(digits))
        return data


def read_template(apdu: bytes) -> Command | None:
    """The command that PINs are to go into. A fifth octet alone is Lc."""
    return Command.parse_or_none(apdu if len(apdu) > 5 else apdu[:4])


def _with_bits(data: bytes, start: int, width: int, value: int) -> bytes:
    data = data.ljust((start + width + 7) // 8, b"\xff")
    shift = 8 * len(data) - start - width
    cleared = int.from_bytes(data) & ~((1 << width) - 1 << shift)
    return (cleared | value << shift).to_bytes(len(data))


@dataclass(frozen=True, slots=True)
class PinRequest:
    """A PIN verification or modification data structure."""

    format: PinFormat
    offsets: tuple[int, ...]
    """Where each PIN block starts in the data field, in the order of entry."""
    confirm: bool
    """Whether the last entry is typed twice."""
    lengths: range
    prologue: bytes
    """NAD, PCB and LEN of the I-block that is to carry the command under T=1."""
    template: Command

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Reads the data of PC_to_RDR_Secure, whose size `ccid.MAX_DATA` limits."""
        offsets: tuple[int, ...]
        if data[:1] == _VERIFY and len(data) >= 19:
            offsets, confirm, (most, least), rest = (0,), False, data[5:7], data[12:]
        elif data[:1] == _MODIFY and len(data) >= 24:
            # This model always gets three message indexes, whatever bNumberMessage says.
            offsets = (data[5], data[6]) if data[9] & 0x02 else (data[6],)
            confirm, (most, least), rest = bool(data[9] & 0x01), data[7:9], data[17:]
        else:
            raise PadRefusal(PadStatus.INVALID_PARAMETER)
        prologue, template = rest[:3], read_template(rest[3:])
        if template is None or least > most:
            raise PadRefusal(PadStatus.INVALID_PARAMETER)
        lengths = range(least, most + 1)
        return cls(PinFormat.parse(*data[2:5]), offsets, confirm, lengths, prologue, template)

    def complete(self, entries: Sequence[str]) -> bytes:
        """The command APDU, given the digits typed at each prompt."""
        if any(len(digits) not in self.lengths for digits in entries):
            raise PadRefusal(PadStatus.WRONG_PIN_LENGTH)
        if self.confirm and entries[-1] != entries[-2]:
            raise PadRefusal(PadStatus.MISMATCH)
        data = self.template.data
        back_to_back = not data and not self.format.size
        for offset, digits in zip(self.offsets, entries, strict=False):
            data = self.format.insert(data, len(data) if back_to_back else offset, digits)
        return bytes(replace(self.template, data=data))
