"""The form of one step of GENERAL AUTHENTICATE (gemSpec_COS 14.7.2).

Each step but the last leaves its successor in `channel.chain`, where only the very next command of
the same chain finds it.
"""

from collections.abc import Callable

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.table import require_le
from cos.status import Refusal, Status

Step = Callable[[Command], Response]

_DYNAMIC_AUTHENTICATION_DATA = 0x7C


def objects_in(command: Command) -> list[tlv.Tlv]:
    return tlv.parse(*tlv.expect(command.data, _DYNAMIC_AUTHENTICATION_DATA))


def read_step(
    command: Command, *tags: int, last: bool = False, answered: bool = True
) -> list[bytes]:
    """The values of the data objects in DO 7C, if the APDU has the form of this step."""
    if last and command.chained:
        raise Refusal(Status.LAST_COMMAND_EXPECTED, "this step ends the chain")
    if not last and not command.chained:
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, "this step needs the chaining bit")
    require_le(command, present=answered)
    found = objects_in(command)
    if tuple(each.tag for each in found) != tags:
        wanted = " and ".join(f"DO {tag:02X}" for tag in tags) or "nothing"
        raise Refusal(Status.WRONG_DATA, f"at this step, DO 7C must hold {wanted}")
    return [each.value for each in found]


def answer(tag: int, value: bytes) -> Response:
    return Response(tlv.encode(_DYNAMIC_AUTHENTICATION_DATA, tlv.encode(tag, value)))


def expect_next(channel: Channel, step: Step) -> None:
    channel.chain = step
