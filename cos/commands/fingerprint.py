"""FINGERPRINT (gemSpec_COS 14.9.2)."""

from hashlib import sha256

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.table import CommandTable, Le

COMMANDS = CommandTable()


@COMMANDS.add("80 FA 00 00", data=128, le=Le.PRESENT)
def fingerprint(command: Command, channel: Channel) -> Response:
    """N096.478a. There is no ROM image, so the operating system's name stands for it as M."""
    channel.require_access(channel.objects[channel.folder], command)
    representative = f"hba-vicc cos {channel.objects.attributes.dialect}".encode()
    return Response(sha256(command.data + representative).digest())
