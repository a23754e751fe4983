"""GENERATE ASYMMETRIC KEY PAIR (gemSpec_COS 14.9.3)."""

from dataclasses import replace

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands.key_access import private_key_in
from cos.commands.table import CommandTable, Le
from cos.crypto import elc, rsa
from cos.crypto.keys import PublicKey, RsaPublicKey
from cos.objects import CardObject, ElcPrivateKeyObject, RsaPrivateKeyObject
from cos.status import Refusal, Status

COMMANDS = CommandTable()

# The bits of P1, the operationMode
_OVERWRITE = 0x40
_NO_OUTPUT = 0x04
_ONLY_READ = 0x01


@COMMANDS.add("00 46 80 ??", "00 46 81 ??", "00 46 C0 ??", le=Le.PRESENT)
@COMMANDS.add("00 46 84 ??", "00 46 C4 ??")
def generate_asymmetric_key_pair(command: Command, channel: Channel) -> Response:
    """14.9.3.13."""
    obj: CardObject = channel.find_key(_key_reference(command, channel))  # N097.500c
    channel.require_access(obj, command)
    if not command.p1 & _ONLY_READ:
        obj = channel.objects.put(with_new_key(obj, bool(command.p1 & _OVERWRITE), channel))
    if command.p1 & _NO_OUTPUT:
        return Response()
    return Response(public_key_object(private_key_in(obj).public_key))  # N097.800


def _key_reference(command: Command, channel: Channel) -> bytes:
    """N097.500a and b."""
    if command.p2:
        return bytes([command.p2])
    choice = channel.keys.get(KeyUse.SIGNATURE_CREATION)
    if choice is None:
        raise Refusal(Status.NO_KEY_REFERENCE, "P2 names no key, and MSE has set none for signing")
    return choice.reference


def with_new_key(obj: CardObject, overwrite: bool, channel: Channel) -> CardObject:
    """N097.650 and N097.700."""
    if not isinstance(obj, RsaPrivateKeyObject | ElcPrivateKeyObject):
        raise Refusal(Status.UNSUPPORTED_FUNCTION, f"{obj.name} holds no private key")
    if obj.key and not overwrite:
        raise Refusal(Status.KEY_ALREADY_PRESENT, f"{obj.name} has been generated before")
    if isinstance(obj, RsaPrivateKeyObject):
        return replace(obj, key=rsa.generate(obj.bits))
    return replace(obj, key=elc.generate(obj.curve, channel.random))


def public_key_object(key: PublicKey) -> bytes:
    """N098.200."""
    if isinstance(key, RsaPublicKey):
        modulus, exponent = tlv.minimal_octets(key.n), tlv.minimal_octets(key.e)
        return tlv.encode(0x7F49, tlv.encode(0x81, modulus), tlv.encode(0x82, exponent))
    return tlv.encode(0x7F49, tlv.encode(0x86, key.point))
