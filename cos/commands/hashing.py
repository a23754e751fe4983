"""PSO HASH, and the signature over its result (ISO/IEC 7816-8; HPC Part 3, Table A.13)."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import signature
from cos.commands.table import ANY_DATA, SOME_DATA, CommandTable, Le
from cos.crypto import CryptoError
from cos.crypto.algorithms import Algorithm
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_MESSAGE = 0x80
_HASH_VALUE = 0x90

_DIGEST_INFO_PREFIXES = {  # PKCS #1, 9.2
    "ripemd160": bytes.fromhex("3021 3009 0605 2B24030201 0500 0414"),
    "sha1": bytes.fromhex("3021 3009 0605 2B0E03021A 0500 0414"),
    "sha256": bytes.fromhex("3031 300D 0609 608648016503040201 0500 0420"),
}


class KeptHash(NamedTuple):
    """A hash value that waits for its signature, until the current folder or its SE changes."""

    digest: bytes
    hash_name: str

    @property
    def digest_info(self) -> bytes:
        return _DIGEST_INFO_PREFIXES[self.hash_name] + self.digest


def keep(channel: Channel, digest: bytes, hash_name: str) -> None:
    channel.scratch = {**channel.scratch, KeptHash: KeptHash(digest, hash_name)}


def kept(channel: Channel) -> KeptHash | None:
    return channel.scratch.get(KeptHash)


def forget(channel: Channel) -> None:
    channel.scratch = {kind: it for kind, it in channel.scratch.items() if kind is not KeptHash}


def hash_in(data: bytes, hash_name: str) -> bytes:
    """The value in a lone DO 90, or the hash of a message that ends in DO 80.

    A DO 90 before that holds the state after the message's first blocks, or nothing.
    """
    objects = tlv.parse(data)
    tags = [found.tag for found in objects]
    if tags == [_HASH_VALUE]:
        return checked(objects[0].value, hash_name)
    if tags not in ([_MESSAGE], [_HASH_VALUE, _MESSAGE]):
        raise Refusal(Status.WRONG_DATA, "the data must be a hash value or a message")
    if tags[0] == _HASH_VALUE and objects[0].value:
        return _last_rounds(hash_name, objects[0].value, objects[1].value)
    return hashlib.new(hash_name, objects[-1].value).digest()


def checked(digest: bytes, hash_name: str) -> bytes:
    size = hashlib.new(hash_name).digest_size
    if len(digest) != size:
        raise Refusal(Status.WRONG_DATA, f"a value of {hash_name} has {size} octets")
    return digest


def _last_rounds(hash_name: str, intermediate: bytes, rest: bytes) -> bytes:
    from cos.crypto import partial_hash

    try:
        return partial_hash.finish(hash_name, intermediate, rest)
    except partial_hash.Unavailable as error:
        raise Refusal(Status.UNSUPPORTED_FUNCTION, str(error)) from None
    except CryptoError as error:
        raise Refusal(Status.WRONG_DATA, str(error)) from None


@COMMANDS.add("00 2A 90 A0", data=SOME_DATA)
def hash_message(command: Command, channel: Channel) -> Response:
    """It involves no key, so the rule is the current folder's."""
    channel.require_access(channel.objects[channel.folder], command)
    forget(channel)  # After a refusal, nobody must sign the message before by mistake.
    keep(channel, hash_in(command.data, "sha256"), "sha256")
    return Response()


@COMMANDS.add("00 2A 9E 9A", data=ANY_DATA, le=Le.PRESENT)
def compute_digital_signature(command: Command, channel: Channel) -> Response:
    """Without data, it signs the hash value that is kept. A signature uses that up."""
    if not command.data:
        if (waiting := kept(channel)) is None:
            raise Refusal(Status.WRONG_LENGTH, "there is no data, and no result of PSO HASH")
        _, algorithm = channel.chosen_key(KeyUse.SIGNATURE_CREATION)
        is_pkcs1 = algorithm is Algorithm.SIGN_PKCS1_V1_5
        command = replace(command, data=waiting.digest_info if is_pkcs1 else waiting.digest)
    response = signature.compute_digital_signature(command, channel)
    forget(channel)
    return response
