"""The blank for a holder field whose form a specification lays down."""

import re
from typing import Annotated, Any

import msgspec

from cos.objects.files import MAX_FILE_SIZE
from vicc.issuer import holder
from vicc.issuer.blanks.base import Octets, lookup, octets
from vicc.issuer.job import Place
from vicc.issuer.order import WishError, blaming, read_day

_Length = Annotated[int, msgspec.Meta(ge=0, le=MAX_FILE_SIZE)]

_CHARACTERS = {
    "digits": ("[0-9]*", "digits"),
    "alphanumeric": ("[0-9A-Z]*", "letters or digits"),
    "track": ("[0-9=]*", "digits or ="),
    "ascii": ("[ -~]*", "ASCII characters"),
}


class Characters(Octets):
    """The field in ASCII. Where the set has no small letters, they become capitals."""

    field: str
    set: str
    least: _Length = 0
    most: _Length = MAX_FILE_SIZE

    def octets(self, place: Place) -> bytes:
        pattern, words = lookup(_CHARACTERS, "set", self.set)
        given = _value(self.field, place)
        for text in (given, given.upper()) if given.isascii() else ():
            if re.fullmatch(pattern, text) and self.least <= len(text) <= self.most:
                return text.encode()
        count = self.least if self.least == self.most else f"{self.least} to {self.most}"
        raise WishError(self.field, f"The {self.field} cannot be {given!r}. Give {count} {words}.")


class Date(Octets):
    """The field as YYYYMMDD in ASCII."""

    field: str

    def octets(self, place: Place) -> bytes:
        with blaming(self.field):
            day = read_day(_value(self.field, place), f"The {self.field}")
        return day.isoformat().replace("-", "").encode()


class Bcd(Octets):
    """Digits in ASCII, packed two to an octet."""

    content: Any

    def octets(self, place: Place) -> bytes:
        digits = octets(self.content, place)
        if not digits.isdigit():
            raise ValueError("the content of bcd must be digits in ASCII")
        return bytes.fromhex("0" * (len(digits) % 2) + digits.decode())


def _value(field: str, place: Place) -> str:
    return holder.fill_in(f"{{{field}}}", place.job.fields)
