"""Introduction keys (HPC Part 2, 7.4 and 7.5).

Two cards agree on 3DES keys as for rsaSessionkey4SM, but keep them for good and start no session.
From then on, the quicker symmetric authentication can take the place of the asymmetric one.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from cos.channel import Channel, KeyUse
from cos.commands.authentication import rsa_sessions, symmetric_sessions
from cos.commands.authentication.attempt import Attempt
from cos.commands.authentication.external import Checker
from cos.commands.authentication.internal import Prover
from cos.crypto.algorithms import Algorithm
from cos.crypto.session_keys import DesSessionKeys
from cos.objects import IntroductionKeyObject, ObjectSystem, PublicKeyObject, SecretKeyObject
from cos.security_status import Grant

SLOTS = 16
"""The partners that a card remembers. One more displaces the one that it met first."""

INDEX_3TDES = b"\x02"
"""Takes the place of the first octet of the partner's CHR (7.4)."""

_STAND_INS = {
    Algorithm.RSA_SESSIONKEY_4SM: Algorithm.DES_SESSIONKEY_4SM,
    Algorithm.RSA_SESSIONKEY_4TC: Algorithm.DES_SESSIONKEY_4TC,
}


class _Agreed(NamedTuple):
    key: IntroductionKeyObject
    grant: Grant


def _agree(own: Attempt, peer: Attempt, secret: bytes) -> None:
    """The derivation is Part 1's; this is that of session keys (gemSpec_COS N001.400)."""
    private, public = own.object_as(SecretKeyObject), peer.object_as(PublicKeyObject)
    derived, identifier = DesSessionKeys.derive(secret), INDEX_3TDES + public.id[1:]
    key = IntroductionKeyObject(  # 7.1
        path=f"{private.parent}/SK.Intro.{identifier.hex().upper()}",
        id=identifier,
        rights=public.rights,
        rules=private.rules,
        session_key_rules=private.session_key_rules,
        algorithms={
            se: tuple(_STAND_INS[each] for each in listed if each in _STAND_INS)
            for se, listed in private.algorithms.items()
        },
        enc_key=derived.k_enc,
        mac_key=derived.k_mac,
    )
    own.channel.keep(_Agreed(key, peer.grant))


PROVERS: Mapping[Algorithm, Prover] = {
    Algorithm.RSA_SESSIONKEY_4INTRO: partial(rsa_sessions.prove, conclude=_agree),
    Algorithm.DES_SESSIONKEY_4SM: symmetric_sessions.open_exchange,  # Table 92
}


def checkers(channel: Channel, *, mutual: bool) -> Mapping[Algorithm, Checker]:
    """With introduction keys, either card may open the exchange, and the other one answers it."""
    found = {Algorithm.RSA_SESSIONKEY_4INTRO: Checker(partial(rsa_sessions.check, conclude=_agree))}
    choice = channel.keys.get(KeyUse.EXTERNAL_AUTHENTICATE)
    if choice and channel.objects.find_introduction_key(channel.folder, choice.reference):
        step = symmetric_sessions.answer_exchange if mutual else symmetric_sessions.close_exchange
        found |= dict.fromkeys(_STAND_INS.values(), Checker(step, mutual))
    return found


def settle(channel: Channel) -> None:
    """Stores any keys that the command has just completed, and deletes the security status."""
    if agreed := channel.take(_Agreed):
        channel.status = channel.status.without_grant(agreed.grant)
        _store(channel.objects, agreed.key)


def _store(objects: ObjectSystem, key: IntroductionKeyObject) -> None:
    others = [old for old in objects.all(IntroductionKeyObject) if old.path != key.path]
    for old in others:
        if old.id == key.id:
            objects.remove(old.path)
    others = [old for old in others if old.id != key.id]
    if len(others) >= SLOTS:
        objects.remove(others[0].path)
    objects.put(key)
