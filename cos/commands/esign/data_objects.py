"""GET DATA (Mapping 3.1.2; IAS 17.6.3).

Data objects are the content of transparent files that declare their `tags`. Whoever may read such
a file may have its objects.
"""

from collections.abc import Iterator, Sequence

from cos import header_list, tlv
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import selection
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.header_list import Header
from cos.objects import ElementaryFile, ObjectSystem, TransparentEf
from cos.status import Refusal, Status
from cos.tlv import Tlv

COMMANDS = CommandTable()

TAG_LIST = 0x5C
ENVIRONMENT = 0x7B

_READ_BINARY = Command(0x00, 0xB0, 0x00, 0x00)
_CURRENT_EF, _CURRENT_DF = 0x0000, 0x3FFF
_PUBLIC_KEY, _MODULUS, _REMAINDER = 0x7F49, 0x81, 0x5F38
_FIRST_PART = 224
"""So much of a modulus fits a short response beside its key reference, also when secured."""


@COMMANDS.add("00 CA ?? ??", le=Le.PRESENT)
def get_value(command: Command, channel: Channel) -> Response:
    """The value of the folder's first object with the tag; with 0000, the current EF's objects."""
    if command.p1p2 == _CURRENT_EF:
        return Response(b"".join(map(bytes, _of_file(command, channel))))
    return Response(pick(channel, [Header(command.p1p2)])[0].value)


@COMMANDS.add("00 CB ?? ??", data=SOME_DATA, le=Le.PRESENT, name="GET DATA")
def get_objects(command: Command, channel: Channel) -> Response:
    """Table 21. P1 and P2 name the current folder, the current EF, or another EF."""
    (tag, listed), end = tlv.read(command.data)
    parts = header_list.parse(command.data[end:])
    if tag == header_list.TAG:
        headers = header_list.parse(listed)
    elif tag == TAG_LIST and end == len(command.data):
        headers = header_list.parse_tags(listed)
    else:
        raise Refusal(Status.WRONG_DATA, "the data must be a tag list or an extended header list")
    in_folder = command.p1p2 == _CURRENT_DF
    objects = _of_folder(channel, headers) if in_folder else _of_file(command, channel)
    if end < len(command.data):
        objects = header_list.pick(parts, list(_parts(headers, objects)))
    elif listed or tag != TAG_LIST:  # An empty tag list asks for all of an EF.
        objects = header_list.pick(headers, objects)
    return Response(b"".join(map(bytes, _some(objects))))


def pick(channel: Channel, headers: Sequence[Header]) -> list[Tlv]:
    """What the list names among the current folder's objects."""
    return _some(header_list.pick(headers, _of_folder(channel, headers)))


def file_with(objects: ObjectSystem, folder: str, tag: int) -> TransparentEf | None:
    return next((ef for ef in objects.children(folder, TransparentEf) if tag in ef.tags), None)


def readable(channel: Channel, ef: TransparentEf) -> bytes:
    """The content, under the file's rule for READ BINARY."""
    channel.require_access(ef, _READ_BINARY)
    return ef.body


def _of_folder(channel: Channel, headers: Sequence[Header]) -> list[Tlv]:
    tags = {header.tag for header in headers}
    files = [
        ef for ef in channel.objects.children(channel.folder, TransparentEf) if tags & {*ef.tags}
    ]
    return [found for ef in files for found in tlv.parse(readable(channel, ef))]


def _of_file(command: Command, channel: Channel) -> list[Tlv]:
    sfid = command.p1p2 if command.p1p2 in selection.SHORT_IDENTIFIERS else None
    if command.p1p2 != _CURRENT_EF and not sfid:
        named = selection.find_child(channel, channel.folder, command.p1p2, ElementaryFile)
        selection.enter(channel, named)
    ef = selection.affected_ef(_READ_BINARY, channel, sfid, TransparentEf)
    if not ef.tags:
        raise Refusal(Status.WRONG_FILE_TYPE, f"{ef.name} holds no data objects")
    return tlv.parse(ef.body)


def _parts(
    headers: Sequence[Header], objects: list[Tlv], template: int = 0, depth: int = 0
) -> Iterator[Tlv]:
    """Tables 23 to 28: the primitive objects that the list describes, a long modulus as two."""
    header_list.require_depth(depth)
    for header in headers:
        for found in (found for found in objects if found.tag == header.tag):
            if header_list.is_constructed(found.tag):
                content = tlv.parse(found.value)
                whole = [Header(tag) for tag in dict(content)]
                inner = whole if header.inner is None else header.inner
                yield from _parts(inner, content, found.tag, depth + 1)
            elif (template, found.tag) == (_PUBLIC_KEY, _MODULUS):
                cut = min(header.limit or _FIRST_PART, _FIRST_PART)
                yield from (Tlv(_MODULUS, found.value[:cut]), Tlv(_REMAINDER, found.value[cut:]))
            else:
                yield Tlv(found.tag, found.value[: header.limit or None])


def _some(objects: list[Tlv]) -> list[Tlv]:
    if not objects:
        raise Refusal(Status.DATA_NOT_FOUND, "there is no such data object")
    return objects
