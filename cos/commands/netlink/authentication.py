"""Mutual authentication of a professional's card (HPC) and a patient's (PDC), as in Annex C.

Each enciphers the other's challenge with the PDC's individual key. The PDC holds that key. The HPC
derives it from a group key, so on the HPC each data field begins with the PDC's serial number.
"""

from hmac import compare_digest
from typing import NamedTuple

from cos.apdu import Command, Response
from cos.channel import Channel, KeyChoice, KeyUse
from cos.commands import randomness
from cos.commands.authentication import external, internal
from cos.commands.authentication.attempt import Attempt
from cos.commands.table import CommandTable, Le
from cos.crypto import CryptoError
from cos.crypto.algorithms import Algorithm
from cos.crypto.group_keys import individual_key
from cos.crypto.symmetric import DES_BLOCK, des_encrypt
from cos.objects import DesKeyObject, GroupKeyObject
from cos.security_status import Grant
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_ALGORITHM = Algorithm.DES_CHALLENGE_RESPONSE
_BLOCK, _SERIAL_AND_BLOCK = DES_BLOCK, 2 * DES_BLOCK


class _Partner(NamedTuple):
    """The key and the serial number, if any, of the last proof that was right."""

    key_path: str
    serial: bytes


class _Answered(frozenset[str]):
    """The paths of the keys that have answered a challenge since the last reset."""


@COMMANDS.add("00 84 00 00", le=Le.PRESENT)
def get_challenge(command: Command, channel: Channel) -> Response:
    """Table C.1."""
    return randomness.get_challenge(command, channel, sizes=(DES_BLOCK,))


@COMMANDS.add("00 82 00 ??", data=(_BLOCK, _SERIAL_AND_BLOCK))
def external_authenticate(command: Command, channel: Channel) -> Response:
    """Table C.3."""
    key = _choose_key(command, channel, KeyUse.EXTERNAL_AUTHENTICATE)
    if key.proves_first and key.path not in channel.lasting.get(_Answered, ()):
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, "INTERNAL AUTHENTICATE must come first")
    checkers = {_ALGORITHM: external.Checker(_check)}
    response = external.external_authenticate(command, channel, checkers)
    channel.keep(_Partner(key.path, command.data[:-DES_BLOCK]))
    return response


@COMMANDS.add("00 88 00 ??", data=(_BLOCK, _SERIAL_AND_BLOCK), le=Le.PRESENT)
def internal_authenticate(command: Command, channel: Channel) -> Response:
    """Table C.5."""
    # Both directions use one key, so the card could otherwise be made to answer its own challenge.
    channel.challenge = None
    key = _choose_key(command, channel, KeyUse.INTERNAL_AUTHENTICATE)
    is_group_key = isinstance(key, GroupKeyObject)
    # What one PDC has proved under a group key counts for no other, and for one answer only.
    if is_group_key and channel.kept(_Partner) != (key.path, command.data[:-DES_BLOCK]):
        channel.status = channel.status.without_grant(Grant.of(key))
    response = internal.internal_authenticate(command, channel, {_ALGORITHM: _prove})
    if is_group_key:
        channel.status = channel.status.without_grant(Grant.of(key))
    answered = _Answered({key.path, *channel.lasting.get(_Answered, ())})
    channel.lasting = {**channel.lasting, _Answered: answered}
    return response


def _choose_key(command: Command, channel: Channel, use: KeyUse) -> DesKeyObject:
    """P2 does what MSE does on other cards."""
    reference = bytes([command.p2])
    key = channel.find_key(reference)
    if not isinstance(key, DesKeyObject) or not key.secret:
        raise Refusal(Status.KEY_NOT_FOUND, f"{key.name} holds no key for DES-3")
    size = _SERIAL_AND_BLOCK if isinstance(key, GroupKeyObject) else _BLOCK
    if len(command.data) != size:
        raise Refusal(Status.WRONG_LENGTH, f"{key.name} takes {size} octets of data")
    channel.choose_key(use, KeyChoice(reference, _ALGORITHM, key.parent))
    return key


def _prove(attempt: Attempt, data: bytes) -> bytes:
    key = attempt.object_as(DesKeyObject)
    serial, challenge = data[:-DES_BLOCK], data[-DES_BLOCK:]
    if isinstance(key, GroupKeyObject):
        return des_encrypt(individual_key(key.secret, serial, key.derivation), challenge)
    return des_encrypt(key.secret, challenge)


def _check(attempt: Attempt, challenge: bytes, data: bytes) -> None:
    serial, cryptogram = data[:-DES_BLOCK], data[-DES_BLOCK:]
    if not compare_digest(cryptogram, _prove(attempt, serial + challenge)):
        raise CryptoError("the cryptogram does not fit the challenge")
