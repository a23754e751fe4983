"""Session keys from a shared AES or 3DES key (gemSpec_COS 15.4.1).

A security module opens the exchange with INTERNAL AUTHENTICATE, the card answers it with MUTUAL
AUTHENTICATE, and the module closes it with EXTERNAL AUTHENTICATE.
"""

from cos.commands.authentication import agreement
from cos.commands.authentication.agreement import SHARE_SIZE
from cos.commands.authentication.attempt import Attempt, unset
from cos.crypto import CryptoError
from cos.crypto.algorithms import Algorithm
from cos.crypto.shared_keys import AesSharedKey, DesSharedKey, SharedKey
from cos.crypto.symmetric import xor
from cos.objects import IntroductionKeyObject, SymmetricKeyObject

_WITH_DES = (Algorithm.DES_SESSIONKEY_4SM, Algorithm.DES_SESSIONKEY_4TC)


def shared_key(attempt: Attempt) -> SharedKey:
    if isinstance(attempt.obj, IntroductionKeyObject):
        return DesSharedKey(attempt.obj.enc_key, attempt.obj.mac_key)
    obj = attempt.object_as(SymmetricKeyObject)
    if not obj.enc_key:
        raise unset(obj)
    kind = DesSharedKey if attempt.algorithm in _WITH_DES else AesSharedKey
    return kind(obj.enc_key, obj.mac_key)


def open_exchange(attempt: Attempt, token: bytes) -> bytes:
    """N086.902a and b."""
    key = shared_key(attempt)
    attempt.check_token(token, key.challenge_size)
    challenge = attempt.channel.challenge = attempt.random(key.challenge_size)
    share = attempt.random(SHARE_SIZE)
    _add_share(attempt, key, share, is_own=True)
    return key.seal(challenge + attempt.iccsn8 + token + share)


def answer_exchange(attempt: Attempt, challenge: bytes, proof: bytes) -> bytes:
    """N084.410."""
    key = shared_key(attempt)
    their_token, their_share = _read_proof(attempt, key, challenge, proof)
    share = attempt.random(SHARE_SIZE)
    agreement.conclude(attempt, attempt, key.session_keys(xor(share, their_share)))
    return key.seal(challenge + attempt.iccsn8 + their_token + share)


def close_exchange(attempt: Attempt, challenge: bytes, proof: bytes) -> None:
    """N084.402a and b."""
    key = shared_key(attempt)
    _, their_share = _read_proof(attempt, key, challenge, proof)
    _add_share(attempt, key, their_share, is_own=False)


def _read_proof(
    attempt: Attempt, key: SharedKey, challenge: bytes, proof: bytes
) -> tuple[bytes, bytes]:
    """The other side's challenge and ICCSN8, and its share."""
    token = attempt.token_for(challenge, key.challenge_size)
    plain = key.unseal(proof)
    theirs, ours, share = plain[: len(token)], plain[len(token) : -SHARE_SIZE], plain[-SHARE_SIZE:]
    if ours != token:
        raise CryptoError("the proof answers another challenge, or another card")
    if theirs.endswith(attempt.iccsn8):
        raise CryptoError("the proof comes from this card itself")
    return theirs, share


def _add_share(attempt: Attempt, key: SharedKey, share: bytes, *, is_own: bool) -> None:
    if secret := agreement.add_share(attempt, attempt, share, is_own=is_own):
        agreement.conclude(attempt, attempt, key.session_keys(secret))
