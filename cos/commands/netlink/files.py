"""SELECT FILE (10.2 and 12), which in these forms never answers with data."""

from contextlib import suppress

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import selection
from cos.commands.table import CommandTable
from cos.fcp import File
from cos.objects import ROOT, ElementaryFile, Folder, TransparentEf, parent_of
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_BY_AID = 0x04
_EF_DIR = 0x2F00
_APPLICATION, _AID, _PATH = 0x61, 0x4F, 0x51


@COMMANDS.add("00 A4 00 00", data=2)
@COMMANDS.add("00 A4 04 00", data=range(1, 17))
def select_file(command: Command, channel: Channel) -> Response:
    """Tables 3, 7 and 9."""
    selection.require_card_in_use(channel)
    if command.p1 == _BY_AID:
        file = _find_directly(channel, command.data)
    else:
        file = _find_nearby(channel, int.from_bytes(command.data))
    selection.enter(channel, file)
    return selection.answer(channel, file)


def _find_directly(channel: Channel, aid: bytes) -> File:
    """8: the AID also selects the file that the application's EF.DIR names, EF.HPD (9.4.1)."""
    folder = selection.find_application(channel, aid)
    with suppress(Refusal, tlv.TlvError):
        directory = selection.find_child(channel, folder.path, _EF_DIR, TransparentEf)
        for tag, template in tlv.parse(directory.body):
            fields = tlv.fields(template) if tag == _APPLICATION else {}
            if fields.get(_AID) == aid and _PATH in fields:
                fid = int.from_bytes(fields[_PATH])
                return selection.find_child(channel, folder.path, fid, ElementaryFile)
    return folder


def _find_nearby(channel: Channel, fid: int) -> File:
    """Where ISO/IEC 7816-4 has P1 = 00 look: in the current folder, beside it, and above it."""
    above = parent_of(channel.folder)
    for folder in (channel.folder, above):
        with suppress(Refusal):
            return selection.find_file(channel, folder, fid)
    for path in (above, ROOT):
        if isinstance(found := channel.objects.get(path), Folder) and found.fid == fid:
            return found
    raise Refusal(Status.FILE_NOT_FOUND, f"no file {fid:04X} is in reach of {channel.folder}")
