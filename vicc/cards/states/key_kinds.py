"""Leaves a card of generation 2 with its RSA identities alone, or with its ECC ones.

The other kind's objects remain, but are not personalised. docs/cards.md has the grounds for that.
"""

from contextlib import suppress
from dataclasses import replace

from cos import cvc, tlv
from cos.objects import (
    ObjectSystem,
    PrivateKeyObject,
    RsaPrivateKeyObject,
    TransparentEf,
)
from vicc.cards.states.names import StateName
from vicc.common.errors import ViccError

_KINDS = {StateName.ECC_ONLY: ("ECC", "RSA"), StateName.RSA_ONLY: ("RSA", "ECC")}
"""By state, the kind that stays and the one that goes."""
_KEY_ARCS = {
    "RSA": bytes.fromhex("2A864886F70D0101"),  # PKCS #1: rsaEncryption, RSASSA-PSS
    "ECC": bytes.fromhex("2A8648CE3D02"),  # ANSI X9.62: id-ecPublicKey
}
_CARD_TO_CARD = ("elcRole", "elcSessionkey", "elcAsynchronAdmin")
_VERSION = 0xA0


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
            f"This card has no {stays} identity, so {state} would leave it with none. "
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
        return "RSA"
    uses = (algorithm for se in range(1, 5) for algorithm in key.algorithms_in(se))
    return None if any(use.startswith(_CARD_TO_CARD) for use in uses) else "ECC"


def _kind_of_certificate(body: bytes) -> str | None:
    """That of the certified key. `None` for an ELC CV certificate, and for any other content."""
    with suppress(ValueError):
        first, end = tlv.read(body)
        if first.tag != 0x30:
            return "RSA" if isinstance(cvc.parse(body[:end]), cvc.RsaCertificate) else None
        # RFC 5280 4.1, read here since the X.509 code would slow the start.
        signed, _, _ = tlv.parse(first.value)
        fields = [field for field in tlv.parse(signed.value) if field.tag != _VERSION]
        _, _, _, _, _, key_info, *_ = fields
        algorithm, _ = tlv.parse(key_info.value)
        oid, _ = tlv.read(algorithm.value)
        return next((kind for kind, arc in _KEY_ARCS.items() if oid.value.startswith(arc)), None)
    return None
