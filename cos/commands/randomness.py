"""GET CHALLENGE and GET RANDOM (gemSpec_COS 14.9.4, 14.9.5)."""

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.table import CommandTable, Le, Secret
from cos.status import Refusal, Status

COMMANDS = CommandTable()


@COMMANDS.add("00 84 00 00", le=Le.PRESENT)
def get_challenge(command: Command, channel: Channel, sizes: tuple[int, ...] = (8, 16)) -> Response:
    if command.ne not in sizes:  # N098.500, N098.620
        raise Refusal(Status.WRONG_LENGTH, f"a challenge has {' or '.join(map(str, sizes))} octets")
    channel.challenge = channel.random(command.ne)
    return Response(channel.challenge)


@COMMANDS.add("80 84 00 00", le=Le.PRESENT, secret=Secret.RESPONSE)
def get_random(command: Command, channel: Channel) -> Response:
    if command.ne > 256:  # N099.320
        raise Refusal(Status.WRONG_LENGTH, "at most 256 octets can be had at a time")
    channel.require_access(channel.objects[channel.folder], command)
    return Response(channel.random(command.ne))
