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


@COMMANDS.add("00 20 00 ??", data=8, secret=Secret.COMMAND)
def verify(command: Command, channel: Channel) -> Response:
    """Table 13."""
    return _run(passwords.verify, command, channel)


@COMMANDS.add("00 20 00 ??", tolerated=True)
def verify_without_data(command: Command, channel: Channel) -> Response:
    """ISO/IEC 7816-4's way of asking for the tries that are left. VERIFY's rule applies."""
    return passwords.get_pin_status(command, channel)


@COMMANDS.add("00 24 00 ??", data=16, secret=Secret.COMMAND)
def change_reference_data(command: Command, channel: Channel) -> Response:
    """Table 15."""
    return _run(passwords.change_reference_data, command, channel)


@COMMANDS.add("00 2C 00 ??", data=16, secret=Secret.COMMAND)
def reset_retry_counter(command: Command, channel: Channel) -> Response:
    """Table 17."""
    return _run(passwords.reset_retry_counter, command, channel)


def _run(
    handler: Callable[[Command, Channel, passwords.Decode], Response],
    command: Command,
    channel: Channel,
) -> Response:
    verified = channel.status.passwords
    response = handler(command, channel, decode_ascii)
    # 8: whatever has come of it, a verified PIN is not asked for again until a reset.
    channel.status = replace(channel.status, passwords={**verified, **channel.status.passwords})
    # 13.1: 6300 gives "no further information". The trace still has the count in the reason.
    if response.status is Status.WRONG_SECRET_WARNING:
        return replace(response, status=Status.AUTHENTICATION_FAILURE, counter=0)
    return response
