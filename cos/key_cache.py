"""The cache for public keys that came in CV certificates (gemSpec_COS 9.3 and 23).

A cached key is an object like any other, in the folder of the key that verified its certificate.
"""

from collections.abc import Container
from dataclasses import replace

from cos.crypto.keys import ElcPublicKey
from cos.cvc import Chat
from cos.objects import ObjectSystem, PublicKeyObject, Residence, VerificationKeyObject

VOLATILE_SLOTS = 8
"""Room for a CA's key and a card's on each of four channels."""

_NEVER = b"\xff" * 6


def has_expired(key: PublicKeyObject, objects: ObjectSystem) -> bool:
    """Whether the key's last day lies before pointInTime. A root's key outlasts its date."""
    return not is_anchor(key) and _last_day(key) < objects.attributes.point_in_time


def is_anchor(key: PublicKeyObject) -> bool:
    is_root = isinstance(key.rights, Chat) and key.rights.is_root
    return is_root and isinstance(key, VerificationKeyObject)


def store(objects: ObjectSystem, key: PublicKeyObject, selected: Container[bytes]) -> None:
    """StoreInCache. `selected` has the references in the keyReferenceList of every channel."""
    neighbours = objects.children(key.parent, PublicKeyObject)
    if any(old.id == key.id and old.residence is Residence.APPLICATION for old in neighbours):
        return  # Only administration may replace a key that came with the application.
    for old in objects.all(PublicKeyObject):
        if old.id == key.id and old.residence is not Residence.APPLICATION:  # N021.633b
            if old.parent == key.parent and type(old.key) is type(key.key):
                objects.put(replace(key, path=old.path, residence=old.residence))
                return
            objects.remove(old.path)
    while objects.get(key.path):
        key = replace(key, path=key.path + "'")
    if isinstance(key.key, ElcPublicKey) and _make_persistent_room(objects, selected):
        objects.put(replace(key, residence=Residence.PERSISTENT_CACHE))
    else:
        _make_volatile_room(objects, selected)
        objects.put(replace(key, residence=Residence.VOLATILE_CACHE))


def _make_persistent_room(objects: ObjectSystem, selected: Container[bytes]) -> bool:
    """N021.636, steps 1 and 2, with the preferences of CosH_0c3 and CosH_b54."""
    cached = _cached(objects, Residence.PERSISTENT_CACHE)
    excess = len(cached) + 1 - objects.attributes.cache_slots
    if excess <= 0:
        return True
    expired = [key for key in cached if has_expired(key, objects)]
    idle = [key for key in cached if not (key in expired or is_anchor(key) or key.id in selected)]
    expired.sort(key=_last_day)
    idle.sort(key=lambda key: (isinstance(key, VerificationKeyObject), _last_day(key)))
    victims = (expired + idle)[:excess]
    for key in victims:
        objects.remove(key.path)
    return len(victims) == excess


def _make_volatile_room(objects: ObjectSystem, selected: Container[bytes]) -> None:
    """N021.636, step 3: the first key that no channel has selected, if there is one."""
    cached = _cached(objects, Residence.VOLATILE_CACHE)
    if len(cached) >= VOLATILE_SLOTS:
        objects.remove(min(cached, key=lambda key: key.id in selected).path)


def _cached(objects: ObjectSystem, residence: Residence) -> list[PublicKeyObject]:
    return [key for key in objects.all(PublicKeyObject) if key.residence is residence]


def _last_day(key: PublicKeyObject) -> bytes:
    return key.expires or _NEVER
