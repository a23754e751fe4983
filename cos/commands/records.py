"""The commands on linear and cyclic files (gemSpec_COS 14.4)."""

from collections.abc import Container, Sequence
from dataclasses import replace

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.selection import affected_ef
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.objects import Record, RecordEf, Structure
from cos.status import Refusal, Status

COMMANDS = CommandTable()

# The modes, in the low three bits of P2
_MODE = 0x07
_NEW_RECORD = 0x00
_RECORD_P1 = 0x04
_FROM_RECORD_P1 = 0x05


@COMMANDS.add("00 06 ?? ??", "00 08 ?? ??")
def switch_records(command: Command, channel: Channel) -> Response:
    """ACTIVATE RECORD (14.4.1) and DEACTIVATE RECORD (14.4.3)."""
    ef = _addressed(command, channel, (_RECORD_P1, _FROM_RECORD_P1))
    if not ef.record_life_cycle:
        raise Refusal(Status.NO_RECORD_LIFE_CYCLE_STATUS, "these records have no life cycle")
    first = _position(ef, command.p1)
    end = first + 1 if command.p2 & _MODE == _RECORD_P1 else len(ef.records)
    records = list(ef.records)
    records[first:end] = [Record(data, command.ins == 0x08) for data, _ in records[first:end]]
    return _store(channel, ef, records)


@COMMANDS.add("00 E2 00 ??", data=SOME_DATA)
def append_record(command: Command, channel: Channel) -> Response:
    """14.4.2. In a cyclic file the new record is number 1, and the oldest makes room for it."""
    ef = _addressed(command, channel, (_NEW_RECORD,))
    if ef.structure is Structure.CYCLIC:
        return _store(channel, ef, [_new_record(ef, command.data), *ef.records][: ef.max_records])
    if len(ef.records) == ef.max_records:  # N059.400
        raise Refusal(Status.FULL_RECORD_LIST, f"all {ef.max_records} records are in use")
    return _store(channel, ef, [*ef.records, _new_record(ef, command.data)])


@COMMANDS.add("80 0C ?? ??")
def delete_record(command: Command, channel: Channel) -> Response:
    """14.4.4. The records behind it move up."""
    ef, position = _active_record(command, channel)
    return _store(channel, ef, _replacing(ef, position))


@COMMANDS.add("00 0C ?? ??")
def erase_record(command: Command, channel: Channel) -> Response:
    """14.4.5. The record keeps its length."""
    ef, position = _active_record(command, channel)
    zeros = Record(bytes(len(ef.records[position].data)))
    return _store(channel, ef, _replacing(ef, position, zeros))


@COMMANDS.add("00 B2 ?? ??", le=Le.PRESENT)
def read_record(command: Command, channel: Channel) -> Response:
    """14.4.6."""
    ef, position = _active_record(command, channel)
    data = ef.records[position].data[: command.ne]
    fell_short = len(data) < command.ne and not command.ne_is_wildcard  # N067.000
    return Response(data, Status.END_OF_RECORD_WARNING if fell_short else Status.NO_ERROR)


@COMMANDS.add("00 A2 ?? ??", data=range(1, 256), le=Le.PRESENT)
def search_record(command: Command, channel: Channel) -> Response:
    """14.4.7."""
    ef = _addressed(command, channel)
    searched = enumerate(ef.records[_position(ef, command.p1) :], start=command.p1)
    hits = bytes(number for number, (data, active) in searched if active and command.data in data)
    return Response(hits[: command.ne], Status.NO_ERROR if hits else Status.UNSUCCESSFUL_SEARCH)


@COMMANDS.add("00 DC ?? ??", data=SOME_DATA)
def update_record(command: Command, channel: Channel) -> Response:
    """14.4.8."""
    ef, position = _active_record(command, channel)
    return _store(channel, ef, _replacing(ef, position, _new_record(ef, command.data)))


def _addressed(
    command: Command, channel: Channel, modes: Container[int] = (_RECORD_P1,)
) -> RecordEf:
    """The file that P2 names, once P1 and P2 have proved to be a variant of the command."""
    mode = command.p2 & _MODE
    if mode not in modes:
        raise Refusal(Status.WRONG_PARAMETERS, f"there is no variant with mode {mode} in P2")
    if mode != _NEW_RECORD and command.p1 == 0:  # N007.600
        raise Refusal(Status.WRONG_PARAMETERS, "records are numbered from 1")
    return affected_ef(command, channel, command.p2 >> 3 or None, RecordEf)


def _position(ef: RecordEf, number: int) -> int:
    if number > len(ef.records):
        raise Refusal(Status.RECORD_NOT_FOUND, f"the records end at number {len(ef.records)}")
    return number - 1


def _active_record(command: Command, channel: Channel) -> tuple[RecordEf, int]:
    """The file, and the position of record P1 in it, such as in N066.400 to N066.800."""
    ef = _addressed(command, channel)
    position = _position(ef, command.p1)
    if not ef.records[position].active:
        raise Refusal(Status.RECORD_DEACTIVATED, f"record {command.p1} is deactivated")
    return ef, position


def _new_record(ef: RecordEf, data: bytes) -> Record:
    """N059.650a and N071.750a."""
    if not ef.fits(len(data)):
        bound = "at most" if ef.structure is Structure.LINEAR_VARIABLE else "exactly"
        raise Refusal(
            Status.WRONG_RECORD_LENGTH, f"a record has {bound} {ef.max_record_length} octets"
        )
    return Record(data)


def _replacing(ef: RecordEf, position: int, *new: Record) -> list[Record]:
    return [*ef.records[:position], *new, *ef.records[position + 1 :]]


def _store(channel: Channel, ef: RecordEf, records: Sequence[Record]) -> Response:
    if sum(len(record.data) for record in records) > ef.capacity:  # N013.060
        raise Refusal(Status.OUT_OF_MEMORY, f"the records may have {ef.capacity} octets in all")
    channel.objects.put(replace(ef, records=tuple(records)))
    return Response()
