"""Commands that HPC Part 2 gives another header or status word than gemSpec_COS does."""

from dataclasses import replace

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import channels, cipher
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.status import Refusal, Status

COMMANDS = CommandTable()


@COMMANDS.add("00 70 00 00", le=Le.PRESENT)
def open_channel(command: Command, channel: Channel) -> Response:
    """Table 44 has 6881 where gemSpec_COS has 6981."""
    try:
        return channels.open_channel(command, channel)
    except Refusal as refusal:
        raise Refusal(Status.CHANNEL_CLOSED, refusal.reason) from None


@COMMANDS.add("80 2A 86 B8", data=SOME_DATA, le=Le.PRESENT, name="PSO TRANSCIPHER")
def transcipher(command: Command, channel: Channel) -> Response:
    """Table 167 has the proprietary class. Access rules know the command by its later header."""
    return cipher.transcipher(replace(command, cla=0x00), channel)
