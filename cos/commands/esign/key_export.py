"""Key generation, with the public key signed by the device key (IAS 17.6)."""

import hashlib
from dataclasses import replace

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import key_generation, selection
from cos.commands.environment import SHARED_OR_PUBLIC_KEY
from cos.commands.esign import data_objects, signing
from cos.commands.hashing import KeptHash
from cos.commands.key_access import permitted_key, private_key_in
from cos.commands.table import CommandTable
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_EXPORT, _DST, _SIGNATURE = 0xA8, 0xB6, 0x9E


@COMMANDS.add("00 46 02 00")
def generate_asymmetric_key_pair(command: Command, channel: Channel) -> Response:
    """Table 20. The object of Table 22 goes into the file that holds DO A8, which is selected."""
    device_key, _ = permitted_key(command, channel, KeyUse.INTERNAL_AUTHENTICATE)
    old, _ = permitted_key(command, channel, KeyUse.SIGNATURE_CREATION)
    file = data_objects.file_with(channel.objects, old.parent, _EXPORT)
    if file is None:
        raise Refusal(Status.FILE_NOT_FOUND, f"{old.parent} has no file for the public key")
    new = channel.objects.put(key_generation.with_new_key(old, True, channel))

    reference = tlv.encode(SHARED_OR_PUBLIC_KEY, channel.keys[KeyUse.SIGNATURE_CREATION].reference)
    public_key = key_generation.public_key_object(private_key_in(new).public_key)
    signed, name = tlv.encode(_DST, reference) + public_key, signing.hash_name(channel)
    digest_info = KeptHash(hashlib.new(name, signed).digest(), name).digest_info
    signature = signing.sign(channel, device_key, digest_info)
    body = tlv.encode(_EXPORT, signed, tlv.encode(_SIGNATURE, signature))
    if len(body) > file.size:
        raise Refusal(Status.OUT_OF_MEMORY, f"{file.name} has no room for {len(body)} octets")
    selection.enter(channel, channel.objects.put(replace(file, body=body)))
    return Response()
