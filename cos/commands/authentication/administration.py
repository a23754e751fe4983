"""Asynchronous card administration (gemSpec_COS 15.5 and 22).

A card management system chooses the session keys alone, so it can secure a whole scenario of
commands in advance. A rising scenario number takes the place of a challenge.
"""

import hashlib
from dataclasses import replace
from functools import partial

from cos.apdu import Command, Response
from cos.commands.authentication import agreement, elc_sessions
from cos.commands.authentication.agreement import SHARE_SIZE
from cos.commands.authentication.attempt import Attempt
from cos.commands.authentication.steps import answer, expect_next, read_step
from cos.commands.authentication.symmetric_sessions import shared_key
from cos.commands.key_access import refusing
from cos.crypto import elc
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey
from cos.crypto.session_keys import AesSessionKeys
from cos.objects import SecretKeyObject
from cos.status import Refusal, Status
from cos.tlv import TlvError

SCENARIO_NUMBER = 0x81

_SCENARIO = 0x82
_NUMBER_SIZE = 2


def begin_symmetric(own: Attempt, command: Command) -> Response:
    """N085.060."""
    if read_step(command, SCENARIO_NUMBER) != [b""]:
        raise Refusal(Status.WRONG_DATA, "DO 81 must be empty")
    expect_next(own.channel, partial(_load_symmetric, own))
    return _tell_number(own)


def _load_symmetric(own: Attempt, command: Command) -> Response:
    """N085.062."""
    (scenario,) = read_step(command, _SCENARIO, last=True, answered=False)
    own.require_access(command)
    key = shared_key(own)
    with refusing(Status.AUTHENTICATION_FAILURE):
        message = key.verified(scenario)
    seed = _whole_seed(key.decipher(_advance(own, message)))
    agreement.conclude(own, own, key.session_keys(seed))
    return Response()


def begin_asymmetric(own: Attempt, command: Command) -> Response:
    """N085.068a."""
    peer = elc_sessions.find_peer(own, elc_sessions.read_reference(command))
    expect_next(own.channel, partial(_load_asymmetric, own, peer))
    return _tell_number(own)


def _load_asymmetric(own: Attempt, peer: Attempt, command: Command) -> Response:
    """N085.068b."""
    (scenario,) = read_step(command, _SCENARIO, last=True, answered=False)
    own.require_access(command)
    key = own.private_key(ElcPrivateKey)
    message, signature = scenario[: -2 * key.curve.size], scenario[-2 * key.curve.size :]
    with refusing(Status.AUTHENTICATION_FAILURE):
        digest = hashlib.new(key.curve.hash_name, message).digest()
        elc.verify(peer.public_key(ElcPublicKey), digest, signature)
    enciphered = _advance(own, message)
    try:
        seed = _seed_in(enciphered, key)
    except (Refusal, TlvError) as error:
        # Raising would undo b.6, which has spent the number before the cryptogram is read.
        return Response.of(error)
    agreement.conclude(own, peer, AesSessionKeys.derive(seed, key.curve.aes_key_size))
    return Response()


def _seed_in(cryptogram: bytes, key: ElcPrivateKey) -> bytes:
    """N085.068b.7."""
    if elc.Cryptogram.oid_in(cryptogram) != key.curve.oid.encoded:
        raise Refusal(Status.PARAMETER_MISMATCH, f"the cryptogram is not for {key.curve.value}")
    with refusing(Status.WRONG_CIPHERTEXT):
        return _whole_seed(elc.decipher(key, elc.Cryptogram.parse(cryptogram)))


def _tell_number(own: Attempt) -> Response:
    number = own.object_as(SecretKeyObject).number_scenario
    return answer(SCENARIO_NUMBER, number.to_bytes(_NUMBER_SIZE))


def _advance(own: Attempt, message: bytes) -> bytes:
    """Stores the scenario's number, and returns the cryptogram that follows it (N085.062f, g)."""
    obj = own.object_as(SecretKeyObject)
    if len(message) < 2 * _NUMBER_SIZE:
        raise Refusal(Status.WRONG_DATA, "the scenario ends inside its two numbers")
    precondition = int.from_bytes(message[:_NUMBER_SIZE])
    number = int.from_bytes(message[_NUMBER_SIZE : 2 * _NUMBER_SIZE])
    reached = f"the card has reached scenario {obj.number_scenario}"
    if obj.number_scenario < precondition:
        raise Refusal(Status.NUMBER_PRECONDITION_WRONG, f"{reached}, not yet {precondition}")
    if obj.number_scenario >= number:
        raise Refusal(Status.NUMBER_SCENARIO_WRONG, f"{reached}, so {number} comes too late")
    own.channel.objects.put(replace(obj, number_scenario=number))
    return message[2 * _NUMBER_SIZE :]


def _whole_seed(seed: bytes) -> bytes:
    """N085.024 and N085.040."""
    if len(seed) != SHARE_SIZE:
        raise Refusal(Status.WRONG_DATA, f"the seed of the keys must have {SHARE_SIZE} octets")
    return seed
