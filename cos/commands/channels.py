"""MANAGE CHANNEL (gemSpec_COS 14.9.8)."""

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.table import CommandTable, Le
from cos.security_status import SecurityStatus
from cos.status import Refusal, Status

COMMANDS = CommandTable()


@COMMANDS.add("00 70 00 00", le=Le.PRESENT)
def open_channel(command: Command, channel: Channel) -> Response:
    """N099.548a."""
    count = channel.objects.attributes.channels
    for number in range(1, count):
        if number not in channel.open_channels:
            channel.open(number)
            return Response(bytes([number]))
    raise Refusal(Status.NO_MORE_CHANNELS_AVAILABLE, f"all {count} channels are open")


@COMMANDS.add("00 70 80 00")
def close_channel(command: Command, channel: Channel) -> Response:
    """N099.548b."""
    if channel.number == 0:
        raise Refusal(Status.WRONG_PARAMETERS, "the basic channel cannot be closed")
    del channel.open_channels[channel.number]
    return Response()


@COMMANDS.add("00 70 40 00")
def reset_channel(command: Command, channel: Channel) -> Response:
    """N099.548c."""
    channel.status = SecurityStatus()  # The session ends before the response is made.
    channel.open(channel.number)
    return Response()


@COMMANDS.add("00 70 40 01")
def reset_all_channels(command: Command, channel: Channel) -> Response:
    """N099.548d."""
    if channel.number != 0:
        raise Refusal(Status.WRONG_PARAMETERS, "only the basic channel can reset the others")
    channel.open_channels.clear()
    return reset_channel(command, channel)
