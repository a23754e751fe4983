"""VERIFY (13.1), CHANGE REFERENCE DATA (14.1) and RESET RETRY COUNTER (14.2), with ASCII blocks."""

from collections.abc import Callable
from dataclasses import replace

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import passwords
from cos.commands.table import CommandTable, Secret
from cos.pin_block import decode_ascii
from cos.status import Status

COMMANDS = CommandTable()

_HANDLERS: dict[int, Callable[[Command, Channel, passwords.Decode], Response]] = {
    0x20: passwords.verify,
    0x24: passwords.change_reference_data,
    0x2C: passwords.reset_retry_counter,
}

# ISO/IEC 7816-4's way of asking for the tries that are left. VERIFY's rule applies.
COMMANDS.add("00 20 00 ??", tolerated=True)(passwords.get_pin_status)


@COMMANDS.add("00 20 00 ??", data=8, secret=Secret.COMMAND)
@COMMANDS.add("00 24 00 ??", "00 2C 00 ??", data=16, secret=Secret.COMMAND)
def present_secret(command: Command, channel: Channel) -> Response:
    """Tables 13, 15 and 17."""
    verified = channel.status.passwords
    response = _HANDLERS[command.ins](command, channel, decode_ascii)
    # 8: whatever has come of it, a verified PIN is not asked for again until a reset.
    channel.status = replace(channel.status, passwords={**verified, **channel.status.passwords})
    # 13.1: 6300 gives "no further information". The trace still has the count in the reason.
    if response.status is Status.WRONG_SECRET_WARNING:
        return replace(response, status=Status.AUTHENTICATION_FAILURE, counter=0)
    return response
