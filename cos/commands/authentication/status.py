"""GET SECURITY STATUS KEY (gemSpec_COS 14.7.3)."""

from cos import tlv
from cos.access.conditions import Cha
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.key_access import refusing
from cos.commands.table import SOME_DATA, CommandTable
from cos.cvc import Chat
from cos.cvc.rsa import ROLE_SIZE
from cos.security_status import Grant
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_KEY_REFERENCE = 0x83
_ROLE = 0x5F4C
_FLAG_LIST = 0x7F4C


@COMMANDS.add("80 82 80 00", data=SOME_DATA)
def get_security_status_key(command: Command, channel: Channel) -> Response:
    """14.7.3.5."""
    if _is_proved(command, channel):
        return Response()
    return Response(status=Status.NO_AUTHENTICATION, reason="this has not been proved")


def _is_proved(command: Command, channel: Channel) -> bool:
    rights = [grant.right for grant in channel.status.grants]
    match tlv.parse(command.data):
        case [(tag, reference)] if (tag, len(reference)) == (_KEY_REFERENCE, 1):  # N085.700
            key = channel.find_key(reference)
            channel.require_access(key, command)
            return Grant.of(key) in channel.status.grants
        case [(tag, role)] if (tag, len(role)) == (_ROLE, ROLE_SIZE):  # N085.800
            return Cha(role) in rights
        case [(tag, template)] if tag == _FLAG_LIST:  # N085.900
            with refusing(Status.WRONG_DATA):
                wanted = Chat.parse(template)
            return any(isinstance(right, Chat) and right.covers(wanted) for right in rights)
    raise Refusal(Status.WRONG_DATA, "the data must be one key reference, role or flag list")
