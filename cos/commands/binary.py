"""The commands on transparent files (gemSpec_COS 14.3)."""

from dataclasses import replace

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.selection import affected_ef
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.objects import TransparentEf
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_HAS_SFID = 0x80


@COMMANDS.add("00 0E ?? ??")
def erase_binary(command: Command, channel: Channel) -> Response:
    """14.3.1."""
    ef, offset = _addressed_for_writing(command, channel)
    channel.objects.put(replace(ef, body=ef.body[:offset].ljust(len(ef.body), b"\x00")))
    return Response()


@COMMANDS.add("00 B0 ?? ??", le=Le.PRESENT)
def read_binary(command: Command, channel: Channel) -> Response:
    """14.3.2. A wildcard, which is always a valid Ne (N027.000), reads what the buffer holds."""
    ef, offset = _addressed(command, channel)
    if offset >= len(ef.body):  # N052.100
        raise Refusal(Status.OFFSET_TOO_BIG, f"the content ends at {len(ef.body)}")
    length = min(command.ne, channel.response_room) if command.ne_is_wildcard else command.ne
    data = ef.body[offset : offset + length]
    fell_short = len(data) < command.ne and not command.ne_is_wildcard  # N052.300
    return Response(data, Status.END_OF_FILE_WARNING if fell_short else Status.NO_ERROR)


@COMMANDS.add("80 0E ?? ??")
def set_logical_eof(command: Command, channel: Channel) -> Response:
    """14.3.4. The end only ever moves towards the start (N052.954b)."""
    ef, offset = _addressed_for_writing(command, channel)
    channel.objects.put(replace(ef, body=ef.body[:offset]))
    return Response()


@COMMANDS.add("00 D6 ?? ??", data=SOME_DATA)
def update_binary(command: Command, channel: Channel) -> Response:
    """14.3.5."""
    ef, offset = _addressed_for_writing(command, channel)
    channel.objects.put(_with_data(ef, offset, command.data))
    return Response()


@COMMANDS.add("00 D0 ?? 00", data=SOME_DATA)
def write_binary(command: Command, channel: Channel) -> Response:
    """14.3.6: appends at the logical end of the file."""
    if 0 < command.p1 < _HAS_SFID:
        raise Refusal(Status.WRONG_PARAMETERS, "WRITE BINARY takes no offset")
    ef, _ = _addressed(command, channel)
    channel.objects.put(_with_data(ef, len(ef.body), command.data))
    return Response()


def _addressed(command: Command, channel: Channel) -> tuple[TransparentEf, int]:
    """The file and the offset that P1 and P2 name."""
    if command.p1 & _HAS_SFID:
        return affected_ef(command, channel, command.p1 - _HAS_SFID, TransparentEf), command.p2
    return affected_ef(command, channel, None, TransparentEf), command.p1p2


def _addressed_for_writing(command: Command, channel: Channel) -> tuple[TransparentEf, int]:
    """N050.000, N052.948 and N054.200: the offset may lie beyond the logical end."""
    ef, offset = _addressed(command, channel)
    if offset >= ef.size:
        raise Refusal(Status.OFFSET_TOO_BIG, f"the file has room for {ef.size} octets")
    return ef, offset


def _with_data(ef: TransparentEf, offset: int, data: bytes) -> TransparentEf:
    """N054.300 and N054.500; a gap behind the logical end is filled with zeros."""
    end = offset + len(data)
    if end > ef.size:
        raise Refusal(Status.DATA_TOO_BIG, f"the data ends at {end}, the file at {ef.size}")
    return replace(ef, body=ef.body[:offset].ljust(offset, b"\x00") + data + ef.body[end:])
