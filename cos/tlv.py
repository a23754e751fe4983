"""BER-TLV data objects as ISO/IEC 7816-4 uses them: definite lengths, tags of up to 3 octets."""

from typing import NamedTuple

MAX_TAG_OCTETS = 3
MAX_LENGTH_OCTETS = 3

_CUT_SHORT = "the data ends inside a tag or a length"


class TlvError(ValueError):
    """The octets are not the data objects that were expected."""


class Tlv(NamedTuple):
    """A data object. Nested ones are parsed on demand, so depth costs nothing."""

    tag: int
    value: bytes

    def __bytes__(self) -> bytes:
        return encode(self.tag, self.value)


def encode(tag: int, *parts: bytes) -> bytes:
    """The data object whose value is the concatenation of `parts`."""
    value = b"".join(parts)
    return minimal_octets(tag) + encode_length(len(value)) + value


def encode_length(length: int) -> bytes:
    if length < 0x80:
        return bytes([length])
    octets = minimal_octets(length)
    return bytes([0x80 | len(octets)]) + octets


def minimal_octets(number: int) -> bytes:
    """An unsigned number in as few octets as it needs, and at least one."""
    return number.to_bytes((number.bit_length() + 7) // 8 or 1)


def read_tag(data: bytes, start: int = 0) -> tuple[int, int]:
    """The tag at `start`, and the position that follows it."""
    try:
        tag, position = data[start], start + 1
        more = tag & 0x1F == 0x1F
        while more:
            if position - start == MAX_TAG_OCTETS:
                raise TlvError(f"a tag has more than {MAX_TAG_OCTETS} octets")
            tag, more = tag << 8 | data[position], data[position] > 0x7F
            position += 1
    except IndexError:
        raise TlvError(_CUT_SHORT) from None
    return tag, position


def read_header(data: bytes, start: int = 0) -> tuple[int, int, int]:
    """The tag and length at `start`, and the position that follows them."""
    tag, position = read_tag(data, start)
    if position == len(data):
        raise TlvError(_CUT_SHORT)
    length, position = data[position], position + 1
    if length < 0x80:
        return tag, length, position
    end = position + (length & 0x7F)
    if not position < end <= min(position + MAX_LENGTH_OCTETS, len(data)):
        raise TlvError(f"tag {tag:02X} has a malformed length")
    return tag, int.from_bytes(data[position:end]), end


def read(data: bytes, start: int = 0) -> tuple[Tlv, int]:
    """The data object at `start`, and the position that follows it."""
    tag, length, position = read_header(data, start)
    end = position + length
    if end > len(data):
        raise TlvError(f"tag {tag:02X} announces {length} octets but has {len(data) - position}")
    return Tlv(tag, data[position:end]), end


def parse(data: bytes) -> list[Tlv]:
    """All data objects on the top level of `data`."""
    objects, position = [], 0
    while position < len(data):
        found, position = read(data, position)
        objects.append(found)
    return objects


def fields(data: bytes) -> dict[int, bytes]:
    """The values on the top level of `data` by tag; no tag may occur twice."""
    objects = parse(data)
    by_tag = dict(objects)
    if len(by_tag) != len(objects):
        raise TlvError("a tag occurs twice")
    return by_tag


def expect(data: bytes, *tags: int) -> list[bytes]:
    """The values of `data`, which must consist of exactly these tags in this order."""
    objects = parse(data)
    if tuple(found.tag for found in objects) != tags:
        raise TlvError("expected the tags " + " ".join(f"{tag:02X}" for tag in tags))
    return [found.value for found in objects]
