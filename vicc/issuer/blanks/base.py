"""How a value with blanks is read, and what every blank has."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import msgspec

from cos.objects import formats
from cos.objects.files import MAX_FILE_SIZE
from vicc.issuer.job import Place

MAX_DEPTH = 16
MAX_RECORDS = 254

T = TypeVar("T")
HEX = formats.octets(0, MAX_FILE_SIZE)
_KINDS: dict[str, type["Blank"]] = {}


def kind_of(value: object) -> str | None:
    """The `fill` of a blank; `None` for any other value."""
    return str(value["fill"]).lower() if isinstance(value, dict) and "fill" in value else None


def within(value: object, kind: str) -> Iterator[dict[str, Any]]:
    """The blanks of this kind, however deep they lie."""
    if isinstance(value, dict) and kind_of(value) == kind:
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from within(inner, kind)


def fill(value: Any, place: Place) -> Any:
    """An attribute's value as the codec reads it."""
    if place.attribute == "body":
        return octets(value, place).hex()
    if place.attribute == "records" and isinstance(value, list):
        if len(value) > MAX_RECORDS:
            raise ValueError(f"there are more than {MAX_RECORDS} records")
        return [
            record
            if isinstance(record, dict) and not kind_of(record)
            else octets(record, place).hex()
            for record in value
        ]
    return _parse(value).value(place) if kind_of(value) else value


def octets(content: Any, place: Place) -> bytes:
    """Hex, a blank that gives octets, or a list of these."""
    if place.depth > MAX_DEPTH:
        raise ValueError(f"blanks are nested deeper than {MAX_DEPTH} levels")
    inner = replace(place, depth=place.depth + 1)
    if isinstance(content, list):
        joined = b""
        for part in content:
            joined += octets(part, inner)
            check_size(len(joined))
        return joined
    if not kind_of(content):
        return bytes(HEX.read(uncommented(formats.require(content, str))))
    blank = _parse(content)
    if not isinstance(blank, Octets):
        raise ValueError(f"the blank {kind_of(content)} gives no octets")
    return blank.octets(inner)


def check_size(size: int) -> None:
    if size > MAX_FILE_SIZE:
        raise ValueError(f"the content has more than {MAX_FILE_SIZE} octets")


def uncommented(text: str) -> str:
    return re.sub("#.*", "", text)


def _parse(table: dict[str, Any]) -> "Blank":
    kind = lookup(_KINDS, "fill", kind_of(table) or "")
    try:
        return msgspec.convert({key: table[key] for key in table.keys() - {"fill"}}, kind)
    except msgspec.ValidationError as error:
        raise ValueError(f"in the blank {kind_of(table)}: {error}".replace("$.", "")) from None


def lookup(table: Mapping[str, T], key: str, name: str) -> T:
    """The entry with this name, in any letter case."""
    for known, entry in table.items():
        if known.lower() == name.lower():
            return entry
    raise ValueError(f"{key} must be one of {', '.join(table)}, not {name[:60]!r}")


class Blank(msgspec.Struct, forbid_unknown_fields=True):
    """Its fields are the keys that its table may have."""

    def __init_subclass__(cls) -> None:
        if cls.__name__ != "Octets":
            _KINDS[re.sub("(?<!^)(?=[A-Z])", "-", cls.__name__).lower()] = cls

    def value(self, place: Place) -> Any:
        raise NotImplementedError


class Octets(Blank):
    """A blank that can be part of a file's content."""

    def value(self, place: Place) -> Any:
        return self.octets(place).hex()

    def octets(self, place: Place) -> bytes:
        raise NotImplementedError
