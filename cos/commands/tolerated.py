"""Forms of ISO/IEC 7816-4 that gemSpec_COS lets a card accept or refuse.

Clients of real cards rely on them (docs/clients.md), so only a strict card refuses them.
"""

from dataclasses import replace

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import passwords, selection
from cos.commands.table import CommandTable, Le
from cos.fcp import ROOT_FID, File
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_CHANNEL_NUMBERS = range(1, 20)


@COMMANDS.add(
    "00 A4 00 00",
    "00 A4 00 04",
    "00 A4 00 08",
    "00 A4 00 0C",
    data=(0, 2),
    le=Le.OPTIONAL,
    tolerated=True,
)
def select_by_identifier(command: Command, channel: Channel) -> Response:
    """N047.500b: the root, by 3F00 or by no identifier, or any file in the current folder."""
    selection.require_card_in_use(channel)
    file: File
    if command.data in (b"", ROOT_FID):
        file = selection.find_application(channel, b"")
    else:
        file = selection.find_file(channel, channel.folder, int.from_bytes(command.data))
    selection.enter(channel, file)
    return selection.answer(channel, file, selection.description(command, channel, file))


# A folder with its FCI, the way of OpenSC's STARCOS driver along a path.
COMMANDS.add("00 A4 01 00", data=2, le=Le.PRESENT, tolerated=True)(selection.select)


@COMMANDS.add(*(f"00 70 80 {number:02X}" for number in _CHANNEL_NUMBERS), tolerated=True)
def close_named_channel(command: Command, channel: Channel) -> Response:
    """N099.542c: P2 names the channel, which need not be the one that carries the command."""
    if channel.open_channels.pop(command.p2, None) is None:
        raise Refusal(Status.CHANNEL_CLOSED, f"channel {command.p2} is not open")
    return Response()


@COMMANDS.add("00 20 00 ??", tolerated=True)
def verify_without_data(command: Command, channel: Channel) -> Response:
    """N082.400b: it is GET PIN STATUS, and obeys that command's access rule."""
    return passwords.get_pin_status(replace(command, cla=0x80), channel)
