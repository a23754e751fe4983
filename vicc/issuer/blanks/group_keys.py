"""Blanks for the keys of the Netlink cards (Netlink HPC 9.3.2 and Annex C)."""

import re
from typing import Annotated, Any

import msgspec

from cos.crypto import group_keys
from cos.objects import formats
from vicc.common.errors import ViccError
from vicc.issuer import holder
from vicc.issuer.blanks.base import Octets, octets
from vicc.issuer.job import Place

_SET_SIZE = 8


class GroupKey(Octets):
    """One octet of `scheme` serves both sets: its lowest bit stands for the keys 1 and 9 (9.2)."""

    number: Annotated[int, msgspec.Meta(ge=1, le=2 * _SET_SIZE)]
    scheme: str = "FF"

    def octets(self, place: Place) -> bytes:
        scheme = holder.fill_in(self.scheme, place.job.fields)
        if not re.fullmatch("[0-9A-Fa-f]{2}", scheme):
            raise ViccError(
                f"{scheme!r} is not a key scheme. Give two hex digits, with a bit for each group: "
                "01 for the first, FF for all."
            )
        if not int(scheme, 16) >> (self.number - 1) % _SET_SIZE & 1:
            return b""
        return place.job.pki.derive(f"GK.HP.AU.{self.number}", group_keys.KEY_SIZE)


class IndividualKey(Octets):
    of: Any
    derivation: str

    def octets(self, place: Place) -> bytes:
        derivation = formats.choice(group_keys.Derivation).read(self.derivation)
        group_key = octets(self.of, place)
        if len(group_key) not in (0, group_keys.KEY_SIZE):
            raise ValueError(f"a group key has {group_keys.KEY_SIZE} octets")
        serial = place.job.attributes.iccsn8
        return group_key and group_keys.individual_key(group_key, serial, derivation)
