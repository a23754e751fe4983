"""The steps that all commands share which compute with a chosen key."""

from collections.abc import Iterator
from contextlib import contextmanager

from cos.apdu import Command
from cos.channel import Channel, KeyUse
from cos.crypto import CryptoError
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import PrivateKey
from cos.objects import CardObject, PrivateKeyObject
from cos.status import Refusal, Status


def permitted_key(command: Command, channel: Channel, use: KeyUse) -> tuple[CardObject, Algorithm]:
    """The key object or session that is set for a use, once its access rule allows the command."""
    obj, algorithm = channel.chosen_key(use)
    channel.require_access(obj, command)
    return obj, algorithm


def private_key_in(obj: CardObject) -> PrivateKey:
    """The key material, if keyAvailable is true."""
    if not isinstance(obj, PrivateKeyObject):
        raise Refusal(Status.UNSUPPORTED_FUNCTION, f"{obj.name} holds no private key")
    if obj.key is None:
        raise Refusal(Status.KEY_INVALID, f"{obj.name} has yet to be generated")
    return obj.key


def unfit(algorithm: Algorithm) -> Refusal:
    """For an algorithm that a key object lists, though it is meant for another kind of key."""
    return Refusal(Status.UNSUPPORTED_FUNCTION, f"{algorithm} does not go with this kind of key")


@contextmanager
def refusing(status: Status) -> Iterator[None]:
    """Answers a failed cryptographic operation with `status`."""
    try:
        yield
    except CryptoError as error:
        raise Refusal(status, str(error)) from None
