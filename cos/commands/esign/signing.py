"""Hashing a message, a file or a data object, and signing the result (IAS 7, 17.1 and 17.2)."""

import hashlib
from typing import NamedTuple

from cos import header_list, tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import hashing, signature
from cos.commands.esign import data_objects
from cos.commands.esign.environment import HASH_OF, ChosenHash
from cos.commands.hashing import KeptHash
from cos.commands.key_access import permitted_key, private_key_in, refusing
from cos.commands.table import ANY_DATA, SOME_DATA, CommandTable, Le
from cos.crypto.algorithms import Algorithm
from cos.objects import ROOT, CardObject, TransparentEf
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_DEFAULT_HASH = "sha1"


class _Stored(NamedTuple):
    """17.1.1: it remains until the next hash value is generated."""

    value: KeptHash
    of_cards_data: bool


@COMMANDS.add("00 2A 90 80", data=SOME_DATA, le=Le.OPTIONAL, chaining=True)
def hash_message(command: Command, channel: Channel) -> Response:
    """A message of any length, in a chain of commands."""
    channel.require_access(channel.objects[channel.folder], command)
    fresh = hashlib.new(hash_name(channel))
    running = channel.chain = channel.chain if isinstance(channel.chain, type(fresh)) else fresh
    running.update(command.data)
    return Response() if command.chained else _store(command, channel, running.digest())


@COMMANDS.add("00 2A 90 A0", data=SOME_DATA, le=Le.OPTIONAL)
def hash_template(command: Command, channel: Channel) -> Response:
    """Mapping 3.3.2: the hash is computed outside, or inside, or partly here and there."""
    channel.require_access(channel.objects[channel.folder], command)
    return _store(command, channel, hashing.hash_in(command.data, hash_name(channel)))


@COMMANDS.add("80 2A 90 00", name="PSO PERFORM HASH OF FILE")
def perform_hash_of_file(command: Command, channel: Channel) -> Response:
    """Tables 3 and 4. The hash of a short file gives its content away, so it must be readable."""
    _require_application(channel)
    if not isinstance(ef := channel.ef, TransparentEf):
        raise Refusal(Status.NO_CURRENT_EF, "no transparent EF is selected")
    return _store_own(command, channel, data_objects.readable(channel, ef))


@COMMANDS.add("80 2A 90 AC", data=SOME_DATA, name="PSO PERFORM HASH OF DATA OBJECT")
def perform_hash_of_data_object(command: Command, channel: Channel) -> Response:
    """Table 5, case 1: the value fields, without tags and lengths."""
    _require_application(channel)
    (listed,) = tlv.expect(command.data, header_list.TAG)
    found = list(header_list.primitives(data_objects.pick(channel, header_list.parse(listed))))
    if not found:
        raise Refusal(Status.DATA_NOT_FOUND, "the templates hold none of these data objects")
    return _store_own(command, channel, b"".join(value for _, value in found))


@COMMANDS.add("00 2A 9E 9A", data=ANY_DATA, le=Le.PRESENT)
def compute_digital_signature(command: Command, channel: Channel) -> Response:
    """With the key of the DST. Failing that, the key of the AT signs the card's data (17.3.10)."""
    by_dst = KeyUse.SIGNATURE_CREATION in channel.keys
    use = KeyUse.SIGNATURE_CREATION if by_dst else KeyUse.INTERNAL_AUTHENTICATE
    _, algorithm = channel.chosen_key(use)
    stored: _Stored | None = channel.lasting.get(_Stored)
    # Or else SK.ICC.AUT would vouch for any public key that a terminal cares to make up (17.6).
    if not by_dst and (command.data or not stored or not stored.of_cards_data):
        reason = "a key for authentication signs only the hash of a file or data object"
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, reason)
    digest_info = _digest_info(command.data, stored, HASH_OF.get(algorithm))
    unspent = channel.status
    key, _ = permitted_key(command, channel, use)
    try:
        return Response(sign(channel, key, digest_info))
    except Refusal:
        channel.status = unspent  # Only a signature uses up the verification of PIN.CH.DS.
        raise


def sign(channel: Channel, key: CardObject, digest_info: bytes) -> bytes:
    with refusing(Status.WRONG_DATA):
        return signature.sign(
            private_key_in(key), Algorithm.SIGN_PKCS1_V1_5, digest_info, channel.random
        )


def hash_name(channel: Channel) -> str:
    """That of the hash template, or else that of the DST's algorithm, or else SHA-1."""
    chosen = channel.kept(ChosenHash)
    choice = channel.keys.get(KeyUse.SIGNATURE_CREATION)
    name = chosen.name if chosen else choice and HASH_OF.get(choice.algorithm)
    return name or _DEFAULT_HASH


def _digest_info(data: bytes, stored: _Stored | None, wanted: str | None) -> bytes:
    """`wanted` is the algorithm's hash function. If it has none, the data is a DigestInfo."""
    if data:
        return KeptHash(hashing.checked(data, wanted), wanted).digest_info if wanted else data
    if stored is None:
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, "there is no data, and no stored hash value")
    if wanted not in (None, stored.value.hash_name):
        reason = f"the stored value is of {stored.value.hash_name}, the algorithm wants {wanted}"
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, reason)
    return stored.value.digest_info


def _require_application(channel: Channel) -> None:
    if channel.folder == ROOT:
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, "no application is selected")


def _store_own(command: Command, channel: Channel, data: bytes) -> Response:
    return _store(command, channel, hashlib.new(hash_name(channel), data).digest(), own=True)


def _store(command: Command, channel: Channel, digest: bytes, *, own: bool = False) -> Response:
    if 0 < command.ne < len(digest):  # Only a command that succeeds replaces the value.
        raise Refusal(Status.WRONG_LENGTH, f"the hash value has {len(digest)} octets")
    stored = _Stored(KeptHash(digest, hash_name(channel)), own)
    channel.lasting = {**channel.lasting, _Stored: stored}
    return Response(digest if command.le else b"")
