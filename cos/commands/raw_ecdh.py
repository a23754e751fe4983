"""ECDH, a hook of the OpenSC layer. No command table lists it, so no APDU reaches it.

A card uses the shared secret within PSO DECIPHER and never gives it out, whereas PKCS#11 knows no
other way to decrypt with an elliptic key. The hook obeys all that PSO DECIPHER obeys.
"""

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.key_access import private_key_in, refusing, unfit
from cos.commands.table import Handler
from cos.crypto import elc
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey
from cos.status import Status

_ALGORITHM = Algorithm.ELC_SHARED_SECRET_CALCULATION


def raw_ecdh(reference: int) -> Handler:
    """A handler for `Card.perform`. The command's header picks the rule; its data is the point."""

    def handler(command: Command, channel: Channel) -> Response:
        obj = channel.find_key(bytes([reference]))
        channel.require_algorithm(obj, _ALGORITHM)
        channel.require_access(obj, command)
        key = private_key_in(obj)
        if not isinstance(key, ElcPrivateKey):
            raise unfit(_ALGORITHM)
        with refusing(Status.WRONG_CIPHERTEXT):
            peer = ElcPublicKey.parse(key.curve, command.data)
            return Response(elc.shared_secret(key, peer), reason="raw ECDH")

    return handler
