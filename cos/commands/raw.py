"""Hooks of the OpenSC layer: handlers for `Card.perform`, which no APDU reaches.

The header of their command picks the access rule, and its data is the block or the point.
"""

from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.key_access import private_key_in, refusing, unfit
from cos.commands.table import Handler
from cos.crypto import elc, rsa
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey
from cos.objects import RsaPrivateKeyObject
from cos.status import Refusal, Status

_ALGORITHM = Algorithm.ELC_SHARED_SECRET_CALCULATION


def raw_rsa(reference: int) -> Handler:
    """OpenSC pads blocks itself. The rule and signature counter apply, the algorithms do not."""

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


def raw_ecdh(reference: int) -> Handler:
    """A card uses the shared secret within PSO DECIPHER and never gives it out, whereas PKCS#11
    knows no other way to decrypt with an elliptic key. This obeys all that PSO DECIPHER obeys.
    """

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
