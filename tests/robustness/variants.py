"""Specimens that are changed to suit a visitor."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

from cos import tlv
from cos.access.rules import AccessRules, Interface, LifeCycle
from cos.crypto.algorithms import Algorithm
from cos.objects import (
    ElementaryFile,
    Folder,
    InvalidObject,
    ObjectSystem,
    Record,
    RecordEf,
    SecretKeyObject,
    TransparentEf,
    codec,
)
from cos.objects.key_formats import RSA_PRIVATE
from tests.robustness.chance import Chance
from tests.robustness.specimens import copy_of, specimen, with_secrets
from tests.robustness.watch import is_shut
from tests.support import engine
from tests.support.keys import elc_key, rsa_key

_ANYTHING = engine.rules({"ALL": "ALWAYS"}).by_situation[Interface.CONTACT, LifeCycle.ACTIVATED]
_NO_GUARD = AccessRules({(side, state): _ANYTHING for side in Interface for state in LifeCycle})


@cache
def with_other_secrets(name, interface):
    """Its shut files hold content that cannot be mistaken, as an ICCSN is already."""
    objects, chance = specimen(name), Chance(name)

    def change(obj):
        if not is_shut(obj, objects, interface):
            return with_secrets(obj, "29475816", "61830492", "382650")
        if isinstance(obj, RecordEf):
            size = min(obj.max_record_length, obj.capacity)
            return replace(obj, records=(Record(chance.randbytes(size)),))
        if objects.attributes.iccsn in obj.body[:12]:
            return obj
        body = chance.randbytes(min(obj.size, 64))
        return replace(obj, body=tlv.encode(obj.tags[0], body[8:]) if obj.tags else body)

    return copy_of(objects, change)


@cache
def unguarded(name):
    return copy_of(specimen(name), lambda obj: replace(obj, rules=_NO_GUARD))


def tinkered(name, chance):
    """Unguarded, with kinds of key that no profile has, and with mutated descriptions."""
    objects = copy_of(unguarded(name))
    for path, description in _rare_keys().items():
        _try(objects, path, description)
    for obj in list(objects):
        if isinstance(obj, SecretKeyObject) and chance.at(0.3):
            own = [each for listed in obj.algorithms.values() for each in listed]
            algorithms = [each.value for each in (*chance.sample(list(Algorithm), 6), *own)]
            _try(objects, obj.path, _described(obj) | {"algorithms": algorithms[:16]})
        elif isinstance(obj, TransparentEf) and obj.body and chance.at(0.3):
            body = chance.data_objects(obj.body)
            _try(objects, obj.path, _described(obj) | {"body": body.hex(), "size": len(body) + 9})
        elif isinstance(obj, Folder | ElementaryFile) and chance.at(0.2):
            _try(objects, obj.path, _described(obj) | {"shareable": False})
    for obj in chance.choices(list(objects), k=12):
        _try(objects, obj.path, chance.tree(_described(obj) | {"life-cycle": "activated"}))
    sizes = objects.attributes.buffers
    attributes = replace(
        objects.attributes,
        buffers=sizes._make(chance.one_of(*[size] * 9, 32, 261, 65544) for size in sizes),
        channels=chance.one_of(1, 4, 20),
        cache_slots=chance.one_of(0, 1, 5),
    )
    return ObjectSystem(attributes, objects)


def _described(obj):
    return codec.describe(replace(obj, rules=AccessRules()))


def _try(objects, path, description):
    with suppress(InvalidObject):
        objects.put(replace(codec.read_object(path, description), rules=_NO_GUARD))
        objects.check()
        objects.commit()
    objects.roll_back()


@cache
def _rare_keys():
    rsa = {"n": f"{rsa_key().n:X}", "e": "010001"}
    point = {"curve": elc_key().curve.value, "point": elc_key().public_key.point.hex()}
    receiver = {"type": "public-encipherment-key"}
    uses = [
        "signPSS",
        "sign9796_2_DS2",
        "rsaDecipherOaep",
        "rsaRoleAuthentication",
        "rsaSessionkey4SM",
    ]
    odd = rsa_key(1031)
    return {
        "MF/PrK.ODD": {
            "type": "rsa-private-key",
            "id": "6F",
            "bits": odd.bits,
            "algorithms": uses,
            "key": RSA_PRIVATE.write(odd),
        },
        "MF/PrK.LONG": {
            "type": "elc-private-key",
            "id": "70",
            "curve": "brainpoolP512r1",
            "algorithms": ["signECDSA", "elcSessionkey4SM"],
        },
        "MF/SK.PCD": {
            "type": "connection-key",
            "id": "71",
            "algorithms": [Algorithm.PACE_PCD_128.value],
        },
        "MF/SK.TC": {
            "type": "symmetric-key",
            "id": "72",
            "algorithms": ["aesSessionkey4TC"],
            "enc-key": Chance("enc").randbytes(16).hex(),
            "mac-key": Chance("mac").randbytes(16).hex(),
        },
        "MF/PuK.RSA": receiver | {"id": "73" * 12, "oid": "id-RSAES-OAEP", "key": rsa},
        "MF/PuK.ELC": receiver
        | {"id": "74" * 12, "oid": "id-ELC-shared-secret-calculation", "key": point},
    }
