"""Folders and elementary files (gemSpec_COS 8.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, Any, NamedTuple

from cos.objects.base import ROOT, CardObject
from cos.objects.formats import FLAG, Format, choice, hex_number, list_of, number, octets
from cos.tlv import MAX_TAG_OCTETS, minimal_octets

MAX_FILE_SIZE = 65535

_TAG_OCTETS = octets(1, MAX_TAG_OCTETS)
_TAG = Format(
    lambda value: int.from_bytes(_TAG_OCTETS.read(value)),
    lambda tag: _TAG_OCTETS.write(minimal_octets(tag)),
)


def _check_fid(path: str, fid: int | None) -> None:
    """N006.800 and N006.900. Older cards use identifiers outside the range of N006.700."""
    if fid == 0x3FFF or (fid == 0x3F00 and path != ROOT):
        raise ValueError(f"fid {fid:04X} is reserved")


@dataclass(frozen=True, kw_only=True)
class Folder(CardObject):
    """An application (AIDs alone), a DF (file identifier alone) or an ADF (both)."""

    fid: Annotated[int | None, hex_number(2)] = None
    aids: Annotated[tuple[bytes, ...], list_of(octets(1, 16), 0, 4)] = ()
    shareable: Annotated[bool, FLAG] = True

    def __post_init__(self) -> None:
        if self.fid is None and not self.aids:
            raise ValueError("a folder needs a fid, aids or both")
        if len(set(self.aids)) < len(self.aids):  # N019.930
            raise ValueError("an AID is listed twice")
        _check_fid(self.path, self.fid)

    @property
    def folder(self) -> str:
        return self.path

    def identifiers(self) -> Iterator[tuple[str, str, int | bytes]]:
        for aid in self.aids:
            yield "", "AID", aid  # N019.930
        if self.fid is not None:
            yield self.parent, "file identifier", self.fid


@dataclass(frozen=True, kw_only=True)
class ElementaryFile(CardObject):
    fid: Annotated[int, hex_number(2)]
    sfid: Annotated[int | None, hex_number(1, 1, 30)] = None
    shareable: Annotated[bool, FLAG] = True
    # Kept as the object system gives them; here every write is a transaction (N011.200c).
    transaction_mode: Annotated[bool, FLAG] = True
    checksum: Annotated[bool, FLAG] = True
    security_attribute: Annotated[bytes, octets(0, 64)] = b""
    """DO 8B of ISO/IEC 7816-4, for a dialect that shows it. Only `rules` decide on access."""

    def __post_init__(self) -> None:
        _check_fid(self.path, self.fid)

    def identifiers(self) -> Iterator[tuple[str, str, int | bytes]]:
        yield self.parent, "file identifier", self.fid
        if self.sfid is not None:
            yield self.parent, "short file identifier", self.sfid


@dataclass(frozen=True, kw_only=True)
class TransparentEf(ElementaryFile):
    """`size` is the spec's numberOfOctet; `body` ends at positionLogicalEndOfFile."""

    size: Annotated[int, number(0, MAX_FILE_SIZE)]
    body: Annotated[bytes, octets(0, MAX_FILE_SIZE)] = field(default=b"", repr=False)
    tags: Annotated[tuple[int, ...], list_of(_TAG, 0, 32)] = ()
    """The data objects that the file is there to hold, for a dialect that has GET DATA."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.body) > self.size:
            raise ValueError(f"the body has {len(self.body)} octets, but the size is {self.size}")


class Structure(StrEnum):
    LINEAR_FIXED = "linear-fixed"
    LINEAR_VARIABLE = "linear-variable"
    CYCLIC = "cyclic"


class Record(NamedTuple):
    data: bytes
    active: bool = True


_RECORD_DATA = octets(1, 255)


def _read_record(value: object) -> Record:
    if isinstance(value, dict) and value.keys() == {"deactivated"}:
        return Record(_RECORD_DATA.read(value["deactivated"]), active=False)
    return Record(_RECORD_DATA.read(value))


def _write_record(record: Record) -> Any:
    data = _RECORD_DATA.write(record.data)
    return data if record.active else {"deactivated": data}


@dataclass(frozen=True, kw_only=True)
class RecordEf(ElementaryFile):
    """`records[0]` is record 1. `size` limits a linear variable file's records in sum."""

    structure: Annotated[Structure, choice(Structure)]
    max_records: Annotated[int, number(1, 254)]
    max_record_length: Annotated[int, number(1, 255)]
    size: Annotated[int | None, number(0, MAX_FILE_SIZE)] = None
    record_life_cycle: Annotated[bool, FLAG] = False
    records: Annotated[tuple[Record, ...], list_of(Format(_read_record, _write_record), 0, 254)] = (
        field(default=(), repr=False)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        lengths = [len(record.data) for record in self.records]
        if len(lengths) > self.max_records:
            raise ValueError(f"there are more than max-records = {self.max_records} records")
        if not all(map(self.fits, lengths)):
            raise ValueError(f"a record does not fit max-record-length = {self.max_record_length}")
        if sum(lengths) > self.capacity:
            raise ValueError(f"the records have more than size = {self.capacity} octets in all")
        if (
            self.structure is not Structure.LINEAR_VARIABLE
            and self.capacity < self.max_records * self.max_record_length
        ):
            raise ValueError("only a linear-variable file may have a size that limits its records")
        if not self.record_life_cycle and not all(record.active for record in self.records):
            raise ValueError("a deactivated record needs record-life-cycle = true")  # N012.600b

    @property
    def capacity(self) -> int:
        return self.max_records * self.max_record_length if self.size is None else self.size

    def fits(self, length: int) -> bool:
        """Whether a record may have this length (N013.050, N013.300, N013.600)."""
        if self.structure is Structure.LINEAR_VARIABLE:
            return 1 <= length <= self.max_record_length
        return length == self.max_record_length
