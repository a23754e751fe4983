"""The attributes of one element of an image, read with a record of what was never asked for."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from cos import pin_block
from cos.objects.codec import Description
from vicc.common.userfiles import parse_hex
from vicc.storage.image.document import Element
from vicc.storage.image.rules import read_rules
from vicc.storage.image.terms import quoted

T = TypeVar("T")
Notify = Callable[[str], None]

_UNSET = ("", "attributenotset", "attributnotset", "wildcard")
_LABELS = ("uniqueid", "comment")
_EMPTY_PIN_BLOCK = pin_block.encode("").hex()


class Unsupported(Exception):
    """The object is sound, but we have no model for it."""


class Attributes:
    """Values lose their white space, and names their letter case. Faults raise `ValueError`."""

    def __init__(self, elements: Iterable[Element], notify: Notify) -> None:
        self.notify = notify
        self.description: Description = {}
        self._sources: dict[str, str] = {}
        self._asked = set(_LABELS)
        self._elements: dict[str, list[Element]] = {}
        for element in elements:
            if element.tag in ("attribute", "common"):
                self._elements.setdefault(element.id.lower(), []).append(element)
            else:
                leave_out(element, notify)

    def elements(self, name: str) -> list[Element]:
        self._asked.add(name.lower())
        return self._elements.get(name.lower(), [])

    def get(self, name: str, convert: Callable[[str], T]) -> T | None:
        """`None` if the attribute is missing, empty or marked as not set."""
        values: dict[str, str] = {}
        for element in self.elements(name):
            if element.children:
                raise ValueError(f"{name}: it holds elements instead of a value")
            text = "".join(element.text.split())
            values["" if text.lower() in _UNSET else text.lower()] = text
        if len(values) == 2 and _EMPTY_PIN_BLOCK in values:
            del values[_EMPTY_PIN_BLOCK]
            self.notify(f"{name} is given twice; the empty one is left out")
        if len(values) > 1:
            raise ValueError(f"{name} is given twice, with different values")
        if not values or "" in values:
            return None
        try:
            return convert(*values.values())
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    def copy(self, key: str, name: str, convert: Callable[[str], object]) -> None:
        """Puts the attribute into the description under `key`, if it is set."""
        self._sources[key] = name
        if (value := self.get(name, convert)) is not None:
            self.description[key] = value

    def assume(self, key: str, value: object, meaning: str) -> None:
        """Stands in for an attribute that `copy` did not find."""
        if key not in self.description:
            self.description[key] = value
            self.notify(f"{self._sources[key]} is missing; {meaning}")

    def rules(self, name: str) -> Description:
        description, notices = self.get(name, read_rules) or ({}, ())
        for notice in notices:
            self.notify(f"{name}: {notice}")
        return description

    def ignore(self, *names: str) -> None:
        """For attributes that only repeat what others say."""
        self._asked.update(map(str.lower, names))

    def name_the_rest(self) -> None:
        for name, elements in self._elements.items():
            if name not in self._asked:
                self.notify(f"the unknown attribute {quoted(elements[0].id)} is left out")

    def in_own_words(self, cause: str) -> str:
        """A complaint about the description, with the image's names for its keys."""
        return re.sub(
            r"^[a-z-]+|[a-z]+(?:-[a-z]+)+|\bsize\b",
            lambda key: self._sources.get(key[0], key[0]),
            cause,
        )


def leave_out(element: Element, notify: Notify) -> None:
    notify(f"the element {quoted(element.tag)} in line {element.line} is left out")


def only(tag: str, elements: Iterable[Element], notify: Notify) -> Iterator[Element]:
    for element in elements:
        if element.tag == tag:
            yield element
        else:
            leave_out(element, notify)


def octets(text: str) -> str:
    return parse_hex(text).hex()


def number(text: str) -> int:
    if not (found := re.fullmatch("(?:0[xX])?([0-9A-Fa-f]+)", text)):
        raise ValueError("must be a hexadecimal number")
    if (value := int(found[1], 16)).bit_length() > 4096:
        raise ValueError("has more than 4096 bits")
    return value


def identifier(size: int) -> Callable[[str], str]:
    """Reads a number as hex of `size` octets, whatever its leading zeros."""
    return lambda text: f"{number(text):0{2 * size}X}"


def flag(text: str) -> bool:
    if text.upper() not in ("TRUE", "FALSE"):
        raise ValueError("must be TRUE or FALSE")
    return text.upper() == "TRUE"


def date(text: str) -> str:
    digits = parse_hex(text)
    if len(digits) != 6 or max(digits) > 9:
        raise ValueError("must be YYMMDD with one digit in each octet")
    return "".join(map(str, digits))


def pin(text: str) -> str:
    if (digits := pin_block.decode(parse_hex(text))) is None:
        raise ValueError("must be a format-2 PIN block")
    return digits


def one_of(words: Iterable[str], what: str) -> Callable[[str], str]:
    """Reads a word in any letter case. Another word raises `Unsupported`."""
    known = {word.lower(): str(word) for word in words}

    def read(text: str) -> str:
        if text.lower() not in known:
            raise Unsupported(f"the {what} {quoted(text)} is not known")
        return known[text.lower()]

    return read
