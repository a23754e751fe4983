"""Leaves a card of generation 2 with its RSA identities alone, or with its ECC ones.

The other kind's objects remain, but are not personalised. docs/cards.md has the grounds for that.
"""

from contextlib import suppress
from dataclasses import replace

from cos import cvc, tlv
from cos.objects import ObjectSystem, PrivateKeyObject, RsaPrivateKeyObject, TransparentEf
from vicc.cards.states.names import StateName
from vicc.common import der
from vicc.common.errors import ViccError

_KINDS = {StateName.ECC_ONLY: ("ecc", "rsa"), StateName.RSA_ONLY: ("rsa", "ecc")}
"""By state, the kind that stays and the one that goes."""
_CARD_TO_CARD = ("elcRole", "elcSessionkey", "elcAsynchronAdmin")


def keep_one_kind(objects: ObjectSystem, state: StateName) -> None:
    stays, goes = _KINDS[state]
    if objects.attributes.dialect != "g2":
        raise ViccError(
            f"This card has no object system of generation 2, so it cannot be {state}. "
            "Leave the state out."
        )
    keys = objects.all(PrivateKeyObject)
    if not any(key.key and _kind_of_key(key) == stays for key in keys):
        raise ViccError(
            f"This card has no {stays.upper()} identity, so {state} would leave it with none. "
            "Leave the state out."
        )
    for key in keys:
        if _kind_of_key(key) == goes:
            objects.put(replace(key, key=None))
    for ef in objects.all(TransparentEf):
        if _kind_of_certificate(ef.body) == goes:
            objects.put(replace(ef, body=b""))


def _kind_of_key(key: PrivateKeyObject) -> str | None:
    """`None` for an ELC key between cards, which every card of generation 2 has."""
    if isinstance(key, RsaPrivateKeyObject):
        return "rsa"
    uses = (algorithm for se in range(1, 5) for algorithm in key.algorithms_in(se))
    return None if any(use.startswith(_CARD_TO_CARD) for use in uses) else "ecc"


def _kind_of_certificate(body: bytes) -> str | None:
    """That of the certified key. `None` for an ELC CV certificate, and for any other content."""
    with suppress(ValueError, IndexError):
        first, end = tlv.read(body)
        if first.tag != 0x30:
            return "rsa" if isinstance(cvc.parse(body[:end]), cvc.RsaCertificate) else None
        return der.key_kind(der.signed_fields(body)[5])
    return None
