"""Blanks for the content of files: the card's and the holder's data, and wrappers around it."""

import gzip
import html
from typing import Annotated, Any, Literal

import msgspec

from cos import tlv
from cos.objects import formats
from cos.objects.files import MAX_FILE_SIZE
from vicc.common import der
from vicc.issuer import holder, templates
from vicc.issuer.blanks.base import HEX, Octets, check_size, octets, uncommented
from vicc.issuer.job import Place
from vicc.issuer.order import WishError


class Iccsn(Octets):
    def octets(self, place: Place) -> bytes:
        return place.job.attributes.iccsn


class BufferSizes(Octets):
    """DO E0 of EF.ATR: four INTEGERs, which are signed."""

    def octets(self, place: Place) -> bytes:
        return tlv.encode(0xE0, *map(der.integer, place.job.attributes.buffers))


class Text(Octets):
    text: str
    encoding: str = "UTF-8"
    escape: Literal["xml"] | None = None
    width: Annotated[int, msgspec.Meta(ge=0, le=MAX_FILE_SIZE)] = 0

    def octets(self, place: Place) -> bytes:
        fields = place.job.fields
        if self.escape:
            fields = {name: html.escape(value) for name, value in fields.items()}
        text = holder.fill_in(self.text, fields).ljust(self.width)
        if 0 < self.width < len(text):
            raise WishError(
                templates.first_field(self.text),
                f"{text!r} is too long for {place.path}. Keep to {self.width} characters.",
            )
        try:
            return text.encode(self.encoding, "xmlcharrefreplace" if self.escape else "strict")
        except LookupError:
            raise ValueError(f"{self.encoding[:60]!r} is not an encoding") from None
        except UnicodeEncodeError as error:
            raise WishError(
                templates.first_field(self.text),
                f"{place.path} is in {self.encoding}, which has no {text[error.start]!r}. "
                "Spell the holder's data without it.",
            ) from None


class Hex(Octets):
    text: str

    def octets(self, place: Place) -> bytes:
        digits = holder.fill_in(uncommented(self.text), place.job.fields)
        try:
            return bytes(HEX.read(digits))
        except ValueError:
            raise WishError(
                templates.first_field(self.text),
                f"{place.path} cannot hold {digits!r} for {self.text}. Give pairs of digits.",
            ) from None


class Tlv(Octets):
    tag: str
    content: Any
    optional: bool = False

    def octets(self, place: Place) -> bytes:
        tag = int.from_bytes(formats.octets(1, tlv.MAX_TAG_OCTETS).read(self.tag))
        value = octets(self.content, place)
        return tlv.encode(tag, value) if value or not self.optional else b""


class Repeat(Octets):
    times: Annotated[int, msgspec.Meta(ge=0, le=MAX_FILE_SIZE)]
    content: Any

    def value(self, place: Place) -> Any:
        if place.attribute == "records":
            record = octets(self.content, place)
            check_size(len(record) * self.times)
            return [record.hex()] * self.times
        return super().value(place)

    def octets(self, place: Place) -> bytes:
        once = octets(self.content, place)
        check_size(len(once) * self.times)
        return once * self.times


class Padded(Octets):
    size: Annotated[int, msgspec.Meta(ge=0, le=MAX_FILE_SIZE)]
    content: Any = ""

    def octets(self, place: Place) -> bytes:
        return octets(self.content, place).ljust(self.size, b"\x00")


class Gzip(Octets):
    content: Any

    def octets(self, place: Place) -> bytes:
        return gzip.compress(octets(self.content, place), mtime=0)


class Sized(Octets):
    content: Any
    length_octets: Annotated[int, msgspec.Meta(ge=1, le=4)] = msgspec.field(
        default=2, name="octets"
    )

    def octets(self, place: Place) -> bytes:
        value = octets(self.content, place)
        return _unsigned(len(value), self.length_octets) + value


class Indexed(Octets):
    parts: list[Any]

    def octets(self, place: Place) -> bytes:
        index = data = b""
        for part in self.parts:
            value = octets(part, place)
            start = 4 * len(self.parts) + len(data)
            index += _unsigned(start, 2) + _unsigned(start + len(value) - 1, 2)
            data += value
        return index + data


def _unsigned(number: int, size: int) -> bytes:
    if number >> 8 * size:
        raise ValueError(f"the content is too long for a length or offset of {size} octets")
    return number.to_bytes(size)
