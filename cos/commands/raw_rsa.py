"""Raw RSA, a hook of the OpenSC layer. No command table lists it, so no APDU reaches it.

OpenSC pads RSA blocks itself. The hook obeys the key's access rule, and with it the signature
counter, but not the key's list of algorithms.
"""

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.key_access import refusing
from cos.commands.table import Handler
from cos.crypto import rsa
from cos.objects import RsaPrivateKeyObject
from cos.status import Refusal, Status


def raw_rsa(reference: int) -> Handler:
    """A handler for `Card.perform`. The command's header picks the rule; its data is the block."""

    def handler(command: Command, channel: Channel) -> Response:
        obj = channel.find_key(bytes([reference]))
        if not isinstance(obj, RsaPrivateKeyObject):
            raise Refusal(Status.UNSUPPORTED_FUNCTION, "it is not a private RSA key")
        channel.require_access(obj, command)
        if obj.key is None:
            raise Refusal(Status.KEY_INVALID, "the key has not been generated")
        if len(command.data) != obj.key.size:
            raise Refusal(Status.WRONG_LENGTH, f"a raw block has {obj.key.size} octets")
        with refusing(Status.WRONG_DATA):
            return Response(rsa.private_operation(obj.key, command.data), reason="raw RSA")

    return handler
