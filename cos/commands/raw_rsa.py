"""Raw RSA for middleware that pads for itself. No command table lists it, so no APDU reaches it."""

from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands.cipher import rsa_block_of
from cos.commands.key_access import permitted_key, private_key_in, refusing
from cos.crypto import rsa
from cos.crypto.keys import RsaPrivateKey
from cos.status import Refusal, Status

_SIGN = (0x00, 0x2A, 0x9E, 0x9A)
_DECIPHER = (0x00, 0x2A, 0x80, 0x86)
_USES = {_SIGN: KeyUse.SIGNATURE_CREATION, _DECIPHER: KeyUse.DATA_DECIPHER}


def raw_rsa(command: Command, channel: Channel) -> Response:
    """A handler for `Card.perform`, which applies the key that MSE has set to a whole block.

    The command is a PSO COMPUTE DIGITAL SIGNATURE with the block, or a PSO DECIPHER with 00 and
    the block. It passes the key's access rule, and so its signature counter, as that command
    would. It does not matter which of the key's algorithms MSE has named.
    """
    use = _USES.get(command.header)
    if use is None:
        raise Refusal(Status.WRONG_PARAMETERS, "raw RSA either signs or deciphers")
    obj, _ = permitted_key(command, channel, use)
    key = private_key_in(obj)
    if not isinstance(key, RsaPrivateKey):
        raise Refusal(Status.UNSUPPORTED_FUNCTION, f"{obj.name} is no RSA key")
    with refusing(Status.WRONG_DATA):
        block = rsa_block_of(command.data) if use is KeyUse.DATA_DECIPHER else command.data
        return Response(rsa.private_operation(key, block))
