"""INTERNAL and EXTERNAL AUTHENTICATE, with introduction keys too (HPC Part 2, 7.4 and 7.5)."""

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.authentication import external, internal
from cos.commands.g1 import introduction
from cos.commands.table import SOME_DATA, CommandTable, Le

COMMANDS = CommandTable()

_PROVERS = {**internal.PROVERS, **introduction.PROVERS}


@COMMANDS.add("00 88 00 00", data=SOME_DATA, le=Le.PRESENT)
def internal_authenticate(command: Command, channel: Channel) -> Response:
    """Tables 82 and 92, besides what gemSpec_COS has."""
    response = internal.internal_authenticate(command, channel, _PROVERS)
    introduction.settle(channel)
    return response


@COMMANDS.add("00 82 00 00", data=SOME_DATA, le=Le.OPTIONAL)
def external_authenticate(command: Command, channel: Channel) -> Response:
    """Tables 86 and 94, besides what gemSpec_COS has."""
    checkers = {**external.CHECKERS, **introduction.checkers(channel, mutual=bool(command.le))}
    response = external.external_authenticate(command, channel, checkers)
    introduction.settle(channel)
    return response
