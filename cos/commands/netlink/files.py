"""SELECT FILE (10.2 and 12), which never answers with data."""

from contextlib import suppress

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import selection
from cos.commands.table import CommandTable
from cos.fcp import File
from cos.objects import ROOT, ElementaryFile, Folder, parent_of
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_BY_AID = 0x04


@COMMANDS.add("00 A4 00 00", data=2)
@COMMANDS.add("00 A4 04 00", data=range(1, 17))
def select_file(command: Command, channel: Channel) -> Response:
    """Tables 3, 7 and 9."""
    selection.require_card_in_use(channel)
    file: File
    if command.p1 == _BY_AID:
        file = selection.find_application(channel, command.data)
    else:
        file = _find_nearby(channel, int.from_bytes(command.data))
    selection.enter(channel, file)
    return selection.answer(channel, file)


def _find_nearby(channel: Channel, fid: int) -> File:
    """Where ISO/IEC 7816-4 has P1 = 00 look: in the current folder, beside it, and above it."""
    above = parent_of(channel.folder)
    kinds: tuple[type[File], ...] = (ElementaryFile, Folder)
    for folder in (channel.folder, above):
        with suppress(Refusal):
            return selection.find_child(channel, folder, fid, *kinds)
    for path in (above, ROOT):
        if isinstance(found := channel.objects.get(path), Folder) and found.fid == fid:
            return found
    raise Refusal(Status.FILE_NOT_FOUND, f"no file {fid:04X} is in reach of {channel.folder}")
