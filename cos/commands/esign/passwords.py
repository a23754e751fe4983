"""VERIFY as ISO/IEC 7816-4 has it: the PIN may be that of the SE, and no data asks its status."""

from dataclasses import replace

from cos import pin_block
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import passwords
from cos.commands.esign.environment import ChosenPassword
from cos.commands.table import CommandTable, Secret

COMMANDS = CommandTable()


@COMMANDS.add("00 20 00 ??", data=(0, pin_block.SIZE), secret=Secret.COMMAND)
def verify(command: Command, channel: Channel) -> Response:
    """P2 = 00 stands for the password of AT_1 or AT_2 (IAS 17.3.1)."""
    if command.p2 == 0 and (chosen := channel.kept(ChosenPassword)):
        command = replace(command, p2=chosen.reference)
    return (passwords.verify if command.data else passwords.get_pin_status)(command, channel)
