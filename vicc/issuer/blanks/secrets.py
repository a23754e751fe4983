"""Blanks for keys, PINs and the CAN."""

from typing import Annotated, Any

import msgspec

from cos.crypto.keys import RsaPrivateKey
from cos.objects import key_formats
from vicc.issuer.blanks.base import Blank, Octets
from vicc.issuer.job import Place


class Key(Blank):
    def value(self, place: Place) -> Any:
        if place.attribute != "key" or place.path not in place.job.keys:
            raise ValueError("this blank is for the key of a private key object")
        key = place.job.keys[place.path]
        is_rsa = isinstance(key, RsaPrivateKey)
        return (key_formats.RSA_PRIVATE if is_rsa else key_formats.ELC_PRIVATE).write(key)


class Pin(Blank):
    default: str = "123456"

    def value(self, place: Place) -> Any:
        return self.default


class Puk(Pin):
    default: str = "12345678"
    length: Annotated[int, msgspec.Meta(ge=1, le=14)] | None = None
    """The digits that the user's own must have, on a card that takes no other number."""
    longest: Annotated[int, msgspec.Meta(ge=1, le=14)] | None = None
    """Makes `length` the least number, and this the greatest."""

    def __post_init__(self) -> None:
        if self.longest and not (self.length and self.length <= self.longest):
            raise ValueError("longest needs a length that is not greater")


class Can(Puk):
    default: str = "123123"


class DerivedKey(Octets):
    size: Annotated[int, msgspec.Meta(ge=8, le=64)]
    label: str = ""
    individual: bool = True

    def octets(self, place: Place) -> bytes:
        label = self.label or f"{place.path.rpartition('/')[2]}/{place.attribute}"
        iccsn = place.job.attributes.iccsn if self.individual else b""
        return place.job.pki.derive(label, self.size, iccsn)
