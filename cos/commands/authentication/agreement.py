"""From the shares KD.i and KD.e to session keys (gemSpec_COS 13.1.1 and N031.920)."""

from typing import NamedTuple

from cos.channel import Channel
from cos.commands.authentication.attempt import Attempt
from cos.crypto.algorithms import Algorithm
from cos.crypto.session_keys import SessionKeys
from cos.crypto.symmetric import xor
from cos.objects import IntroductionKeyObject, SecretKeyObject
from cos.security_status import Session

SHARE_SIZE = 64

_FOR_TRUSTED_CHANNEL = frozenset(
    {
        Algorithm.AES_SESSIONKEY_4TC,
        Algorithm.DES_SESSIONKEY_4TC,
        Algorithm.ELC_SESSIONKEY_4TC,
        Algorithm.RSA_SESSIONKEY_4TC,
        Algorithm.PACE_PCD_128,
        Algorithm.PACE_PCD_192,
        Algorithm.PACE_PCD_256,
    }
)


class _Share(NamedTuple):
    """The first of the two shares, with the keys and the algorithm that it came under."""

    parties: object
    is_own: bool
    octets: bytes


def add_share(own: Attempt, peer: Attempt, share: bytes, *, is_own: bool) -> bytes | None:
    """Keeps KD.i (`is_own`) or KD.e until the other one is there, and then gives their XOR.

    In a symmetric protocol, `own` and `peer` are the same.
    """
    channel, parties = own.channel, (own.obj, peer.obj, own.algorithm)
    earlier = channel.kept(_Share)
    # KD.e counts only while the authentication that brought it still does.
    stands = not is_own or any(map(peer.grant.is_same_entry, channel.status.grants))
    if earlier and earlier.parties == parties and earlier.is_own != is_own and stands:
        abandon(channel)
        return xor(earlier.octets, share)
    channel.keep(_Share(parties, is_own, share))
    return None


def abandon(channel: Channel) -> None:
    """Forgets the share that waits for its counterpart."""
    channel.take(_Share)


def conclude(own: Attempt, peer: Attempt, keys: SessionKeys) -> None:
    """N031.520 and N031.522: the session, and the peer's rights, begin after this response."""
    own.channel.next_session = Session.agreed(
        own.obj if isinstance(own.obj, IntroductionKeyObject) else own.object_as(SecretKeyObject),
        peer.grant,
        keys,
        secure_messaging=own.algorithm not in _FOR_TRUSTED_CHANNEL,
    )
