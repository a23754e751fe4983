"""AES session keys from ELC keys (gemSpec_COS 15.4.4).

Neither card checks anything in the second step: a card that lacks its private key is found out
by the first MAC.
"""

from functools import partial

from cos.apdu import Command, Response
from cos.commands.authentication import agreement
from cos.commands.authentication.attempt import Attempt
from cos.commands.authentication.steps import answer, expect_next, read_step
from cos.crypto import elc
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey
from cos.crypto.session_keys import AesSessionKeys
from cos.cvc.envelope import CARD_REFERENCE_SIZE
from cos.status import Refusal, Status

KEY_REFERENCE = 0xC3

_EPHEMERAL_KEY = 0x85


def read_reference(command: Command) -> bytes:
    """N085.010."""
    (reference,) = read_step(command, KEY_REFERENCE)
    if len(reference) != CARD_REFERENCE_SIZE:
        raise Refusal(Status.WRONG_DATA, f"DO C3 must have {CARD_REFERENCE_SIZE} octets")
    return reference


def find_peer(own: Attempt, reference: bytes) -> Attempt:
    """N085.052c to e, and N085.068a.2 to a.4."""
    peer = own.partner_named(reference)
    theirs, ours = peer.public_key(ElcPublicKey).curve, own.private_key(ElcPrivateKey).curve
    if theirs is not ours:
        raise Refusal(
            Status.PARAMETER_MISMATCH, f"one key is on {ours.value}, the other on {theirs.value}"
        )
    return peer


def begin(own: Attempt, command: Command) -> Response:
    """N085.052."""
    reference = read_reference(command)
    if reference.endswith(own.iccsn8):
        raise Refusal(Status.AUTHENTICATION_FAILURE, "the key reference names this card itself")
    peer = find_peer(own, reference)
    ephemeral = elc.generate(own.private_key(ElcPrivateKey).curve, own.random)
    expect_next(own.channel, partial(_agree, own, peer, ephemeral))
    return answer(_EPHEMERAL_KEY, ephemeral.public_key.point)


def _agree(own: Attempt, peer: Attempt, ephemeral: ElcPrivateKey, command: Command) -> Response:
    """N085.054 and N085.056, which differ in the order of the two secrets."""
    (point,) = read_step(command, _EPHEMERAL_KEY, last=True, answered=False)
    their_ephemeral = ElcPublicKey.parse(ephemeral.curve, point)
    own.require_access(command)
    ours = elc.shared_secret(own.private_key(ElcPrivateKey), their_ephemeral)
    theirs = elc.shared_secret(ephemeral, peer.public_key(ElcPublicKey))
    secret = ours + theirs if own.algorithm is Algorithm.ELC_SESSIONKEY_4SM else theirs + ours
    agreement.conclude(own, peer, AesSessionKeys.derive(secret, ephemeral.curve.aes_key_size))
    return Response()
