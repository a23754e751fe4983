"""Extended header lists (ISO/IEC 7816-4, DO 4D): tags and lengths that pick from data objects."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cos import tlv
from cos.tlv import Tlv, TlvError

TAG = 0x4D
MAX_DEPTH = 8
MAX_HEADERS = 64

_WHOLE_TEMPLATE = b"\x80"


class Header(NamedTuple):
    tag: int
    limit: int = 0
    """The most octets to take of a primitive value; 0 for all."""
    inner: "tuple[Header, ...] | None" = None
    """What to take of a template; `None` for all."""


def is_constructed(tag: int) -> bool:
    return bool(tlv.minimal_octets(tag)[0] & 0x20)


def parse(data: bytes, depth: int = 0) -> tuple[Header, ...]:
    """A template with the length 80 is taken whole, and one with the length 0 is left out."""
    if depth > MAX_DEPTH:
        raise TlvError(f"the header list is nested deeper than {MAX_DEPTH} levels")
    headers, position = [], 0
    while position < len(data):
        tag, after = tlv.read_tag(data, position)
        if is_constructed(tag) and data[after : after + 1] == _WHOLE_TEMPLATE:
            headers.append(Header(tag))
            position = after + 1
            continue
        _, length, position = tlv.read_header(data, position)
        if not is_constructed(tag):
            headers.append(Header(tag, length))
        elif position + length > len(data):
            raise TlvError(f"the header list ends inside the template {tag:02X}")
        elif length:
            headers.append(Header(tag, inner=parse(data[position : position + length], depth + 1)))
            position += length
    return _bounded(headers)


def parse_tags(data: bytes) -> tuple[Header, ...]:
    """A tag list (DO 5C), as the header list that takes each object whole."""
    headers, position = [], 0
    while position < len(data):
        tag, position = tlv.read_tag(data, position)
        headers.append(Header(tag))
    return _bounded(headers)


def pick(headers: Iterable[Header], objects: Sequence[Tlv]) -> list[Tlv]:
    """The objects in the order of the list, cut down as it says. What is absent is passed over."""
    picked = []
    for tag, limit, inner in headers:
        for value in (found.value for found in objects if found.tag == tag):
            if inner is not None:
                value = b"".join(map(bytes, pick(inner, tlv.parse(value))))
            picked.append(Tlv(tag, value[: limit or None]))
    return picked


def primitives(objects: Iterable[Tlv], depth: int = 0) -> Iterator[Tlv]:
    """The primitive objects, also those inside templates, in their order."""
    require_depth(depth)
    for found in objects:
        if is_constructed(found.tag):
            yield from primitives(tlv.parse(found.value), depth + 1)
        else:
            yield found


def require_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise TlvError(f"the data objects are nested deeper than {MAX_DEPTH} levels")


def _bounded(headers: list[Header]) -> tuple[Header, ...]:
    if len(headers) > MAX_HEADERS:
        raise TlvError(f"a list names at most {MAX_HEADERS} objects")
    return tuple(headers)
