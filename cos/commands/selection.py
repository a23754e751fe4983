"""SELECT (gemSpec_COS 14.2.6), and the selection that a short file identifier implies.

Finding a file, entering it and answering are separate steps, which other dialects combine in
their own ways.
"""

from typing import TypeVar

from cos import fcp, tlv
from cos.access.rules import LifeCycle
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.table import CommandTable, Le
from cos.fcp import File
from cos.objects import ROOT, ElementaryFile, Folder, parent_of
from cos.status import Refusal, Status

COMMANDS = CommandTable()

F = TypeVar("F", bound=File)
E = TypeVar("E", bound=ElementaryFile)

_NEXT_OCCURRENCE = 0x02
_WITH_FCI, _WITH_FMD, _NO_DATA = 0x00, 0x08, 0x0C
_FMD, _FCI = 0x64, 0x6F
_AID_LENGTHS = range(17)
SHORT_IDENTIFIERS = range(1, 31)
_TERMINATED = LifeCycle.TERMINATED  # Looking a member up is slow in Python 3.11.
_STATUS_WHILE = {
    LifeCycle.ACTIVATED: Status.NO_ERROR,
    LifeCycle.DEACTIVATED: Status.FILE_DEACTIVATED,
    LifeCycle.TERMINATED: Status.FILE_TERMINATED,
}


@COMMANDS.add("00 A4 01 0C", "00 A4 02 0C", data=2)
@COMMANDS.add("00 A4 01 04", "00 A4 02 04", data=2, le=Le.PRESENT)
@COMMANDS.add("00 A4 03 0C")
@COMMANDS.add("00 A4 03 04", le=Le.PRESENT)
@COMMANDS.add("00 A4 04 0C", "00 A4 04 0E", data=_AID_LENGTHS)
@COMMANDS.add("00 A4 04 04", "00 A4 04 06", data=_AID_LENGTHS, le=Le.PRESENT)
def select(command: Command, channel: Channel) -> Response:
    """14.2.6.17. No access rule applies (N047.600b)."""
    require_card_in_use(channel)
    file: File
    match command.p1:
        case 0x01:
            file = find_child(channel, channel.folder, int.from_bytes(command.data), Folder)
        case 0x02:
            file = find_child(channel, channel.folder, int.from_bytes(command.data), ElementaryFile)
        case 0x03:
            file = find_parent(channel)
        case _:
            file = find_application(
                channel, command.data, onward=bool(command.p2 & _NEXT_OCCURRENCE)
            )
    enter(channel, file)
    return answer(channel, file, description(command, channel, file))


def description(command: Command, channel: Channel, file: File) -> bytes:
    """N048.300: as much as fits of the template that P2 asks for."""
    asked = command.p2 & _NO_DATA
    if asked == _NO_DATA:
        return b""
    if asked == _WITH_FMD:  # No file has management data, so an FCI holds the parameters alone.
        template = tlv.encode(_FMD)
    else:
        template = fcp.encode(file, channel.objects.attributes.dialect)
        if asked == _WITH_FCI:
            template = bytes([_FCI]) + template[1:]
    return template[: min(command.ne, channel.response_room)]


def require_card_in_use(channel: Channel) -> None:
    """N039.010 and N047.590."""
    if channel.objects.attributes.life_cycle is _TERMINATED:
        raise Refusal(Status.INSTRUCTION_NOT_SUPPORTED, "the card is terminated")


def find_child(channel: Channel, folder: str, fid: int, *kinds: type[F]) -> F:
    """N047.700 and N047.800: the file in `folder` that has the identifier and one of the kinds."""
    for kind in kinds:
        for file in channel.objects.children(folder, kind):
            if file.fid == fid:
                return file
    raise Refusal(Status.FILE_NOT_FOUND, f"{folder} has no such file with the identifier {fid:04X}")


def find_file(channel: Channel, folder: str, fid: int) -> File:
    """The EF or the folder in `folder` that has the identifier."""
    kinds: tuple[type[File], ...] = (ElementaryFile, Folder)
    return find_child(channel, folder, fid, *kinds)


def find_parent(channel: Channel) -> Folder:
    """N047.900."""
    parent = channel.objects.get(parent_of(channel.folder))
    if not isinstance(parent, Folder):
        raise Refusal(Status.FILE_NOT_FOUND, f"no folder is above {ROOT}")
    return parent


def find_application(channel: Channel, aid: bytes, *, onward: bool = False) -> Folder:
    """N048.000: the first match, or the one after the current folder. Only a whole AID matches."""
    matches = channel.objects.applications(aid)
    if not matches:
        raise Refusal(Status.FILE_NOT_FOUND, f"no folder has the AID {aid.hex().upper()}")
    if not onward:
        return matches[0]
    paths = [folder.path for folder in matches]
    position = paths.index(channel.folder) + 1 if channel.folder in paths else 0
    if position == len(matches):
        raise Refusal(Status.FILE_NOT_FOUND, "the current folder is the last match")
    return matches[position]


def enter(channel: Channel, file: File) -> None:
    """N048.200. An EF outside the current folder takes the channel to its own folder."""
    channel.subject = file
    if not file.shareable and file.path != ROOT:  # Every channel opens in the root folder.
        for other in channel.open_channels.values():
            if other is not channel and file.path in (other.folder, other.ef_path):
                raise Refusal(
                    Status.CONDITIONS_NOT_SATISFIED,
                    f"it is not shareable, and channel {other.number} has it selected",
                )
    if isinstance(file, Folder):
        channel.select_folder(file.path)
        return
    if file.parent != channel.folder:
        channel.select_folder(file.parent)
    channel.ef_path = file.path


def answer(channel: Channel, file: File, data: bytes = b"") -> Response:
    """N048.400: the data, with a warning if the file or anything above it is out of use."""
    return Response(data, _STATUS_WHILE[channel.objects.life_cycle(file)])


def current_ef(channel: Channel) -> ElementaryFile:
    ef = channel.ef
    if ef is None:
        raise Refusal(Status.NO_CURRENT_EF, "no EF is selected")
    return ef


def affected_ef(command: Command, channel: Channel, sfid: int | None, kind: type[E]) -> E:
    """The first steps of every command in 14.3 and 14.4, such as N051.800 to N052.000.

    An EF that is named by `sfid` stays selected even if the command is then refused.
    """
    if sfid is not None:
        enter(channel, _find_by_short_identifier(channel, sfid))
    ef = current_ef(channel)
    channel.require_access(ef, command)
    if not isinstance(ef, kind):
        raise Refusal(Status.WRONG_FILE_TYPE, f"{ef.name} has another structure")
    return ef


def _find_by_short_identifier(channel: Channel, sfid: int) -> ElementaryFile:
    if sfid not in SHORT_IDENTIFIERS:  # N007.000
        raise Refusal(Status.WRONG_PARAMETERS, "short file identifiers run from 1 to 30")
    for ef in channel.objects.children(channel.folder, ElementaryFile):
        if ef.sfid == sfid:
            return ef
    raise Refusal(
        Status.FILE_NOT_FOUND, f"{channel.folder} has no EF with the short identifier {sfid:02X}"
    )
