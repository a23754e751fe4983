"""How attributes are written in a description: as text, numbers, flags, lists and tables.

Readers raise `ValueError` with the cause, and never repeat a value that may be secret.
"""

import re
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

_KINDS = {str: "text in quotes", int: "a whole number", bool: "true or false", list: "a list"}


class Format(NamedTuple):
    read: Callable[[Any], Any]
    write: Callable[[Any], Any] = lambda value: value


def require(value: object, kind: type[T]) -> T:
    if type(value) is not kind:
        raise ValueError(f"must be {_KINDS.get(kind, 'a table')}")
    return value


TEXT = Format(lambda value: require(value, str))
FLAG = Format(lambda value: require(value, bool))


def number(low: int, high: int) -> Format:
    def read(value: object) -> int:
        if not low <= (found := require(value, int)) <= high:
            raise ValueError(f"must be from {low} to {high}")
        return found

    return Format(read)


def octets(low: int, high: int) -> Format:
    """Hex in either case, with any white space, colons, commas or 0x prefixes."""

    def read(value: object) -> bytes:
        text = require(value, str)
        if "x" in text or "X" in text:  # Stored cards have no prefixes, and skip the search.
            text = re.sub(r"\b0[xX]", "", re.sub(r"\b0[xX](\w)\b", r"0\1", text))  # 0xC is 0C.
        digits = "".join(text.replace(":", " ").replace(",", " ").split())
        try:
            found = bytes.fromhex(digits)
        except ValueError:
            raise ValueError("must be pairs of hex digits") from None
        if not low <= len(found) <= high:
            size = low if low == high else f"{low} to {high}"
            raise ValueError(f"must have {size} octets, not {len(found)}")
        return found

    return Format(read, lambda value: value.hex().upper())


def hex_number(size: int, low: int = 0, high: int | None = None) -> Format:
    """A number in exactly `size` octets of hex."""
    read_octets = octets(size, size).read
    high = 256**size - 1 if high is None else high

    def read(value: object) -> int:
        if not low <= (found := int.from_bytes(read_octets(value))) <= high:
            raise ValueError(f"must be from {low:0{2 * size}X} to {high:0{2 * size}X}")
        return found

    return Format(read, lambda value: f"{value:0{2 * size}X}")


def digits(low: int, high: int) -> Format:
    def read(value: object) -> str:
        if not re.fullmatch(f"[0-9]{{{low},{high}}}", found := require(value, str)):
            raise ValueError(f"must be {low if low == high else f'{low} to {high}'} digits")
        return found

    return Format(read)


def choice(options: type[Enum]) -> Format:
    """The value of a member of `options`, in any letter case."""
    by_word = {option.value.lower(): option for option in options}

    def read(value: object) -> Enum:
        if (word := require(value, str).lower()) not in by_word:
            raise ValueError("must be one of " + ", ".join(option.value for option in options))
        return by_word[word]

    return Format(read, lambda option: option.value)


def list_of(item: Format, low: int, high: int) -> Format:
    def read(value: object) -> tuple[Any, ...]:
        if not low <= len(items := require(value, list)) <= high:
            raise ValueError(f"must have {low if low == high else f'{low} to {high}'} entries")
        return tuple(map(item.read, items))

    return Format(read, lambda values: [item.write(value) for value in values])


def se_number(word: str) -> int | None:
    """The number in a word such as `se2`."""
    found = re.fullmatch("se([1-9][0-9]{0,2})", word.lower())
    return int(found[1]) if found and int(found[1]) < 255 else None


def by_se(item: Format) -> Format:
    """A table with the keys `se1`, `se2` and so on, or one value for every SE (key `None`)."""

    def read(value: object) -> dict[int | None, Any]:
        if not isinstance(value, dict):
            return {None: item.read(value)}
        if None in map(se_number, value):
            raise ValueError("may only have the keys se1, se2 and so on")
        return {se_number(word): item.read(entry) for word, entry in value.items()}

    def write(values: Mapping[int | None, Any]) -> Any:
        if None in values:
            return item.write(values[None])
        return {f"se{se}": item.write(value) for se, value in values.items()}

    return Format(read, write)


_SIX_DIGITS = digits(6, 6)
DATE = Format(
    lambda value: bytes(map(int, _SIX_DIGITS.read(value))), lambda date: "".join(map(str, date))
)
"""YYMMDD, held as one digit per octet (gemSpec_COS 8.1.8), so that dates compare as octets."""
