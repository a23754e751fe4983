"""SELECT in all the ways of ISO/IEC 7816-4, and the three templates of IAS 17.4."""

from collections.abc import Iterator
from contextlib import suppress

from cos import fcp, tlv
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import selection
from cos.commands.esign import data_objects
from cos.commands.table import CommandTable, Le
from cos.fcp import ROOT_FID, File
from cos.objects import (
    ROOT,
    ElementaryFile,
    Folder,
    ObjectSystem,
    RecordEf,
    TransparentEf,
    lineage,
    parent_of,
)
from cos.status import Refusal
from cos.tlv import Tlv

COMMANDS = CommandTable()

_WITH_FCI, _WITH_FCP, _WITH_FMD, _NO_DATA = 0x00, 0x04, 0x08, 0x0C
_FMD, _FCI = 0x64, 0x6F
_FILE_ENTRY, _PROPRIETARY = 0x85, 0xA5
_SECURITY_ATTRIBUTE, _OBJECT_ATTRIBUTES = 0x8B, 0xA0


def _variants(*modes: int) -> Iterator[str]:
    answers = _WITH_FCI, _WITH_FCP, _WITH_FMD, _NO_DATA
    return (f"00 A4 {p1:02X} {p2:02X}" for p1 in modes for p2 in answers)


@COMMANDS.add(*_variants(0x00), data=(0, 2), le=Le.OPTIONAL)
@COMMANDS.add(*_variants(0x01, 0x02), data=2, le=Le.OPTIONAL)
@COMMANDS.add(*_variants(0x03), le=Le.OPTIONAL)
@COMMANDS.add(*_variants(0x04), data=range(17), le=Le.OPTIONAL)
@COMMANDS.add(*_variants(0x08, 0x09), data=range(2, 19, 2), le=Le.OPTIONAL)
def select(command: Command, channel: Channel) -> Response:
    selection.require_card_in_use(channel)
    file = _find(command, channel)
    session = channel.status.secure_messaging
    selection.enter(channel, file)
    if session:  # The session keys outlast their folder, so the response is secured too.
        channel.status = channel.status.with_session(session)
    return selection.answer(channel, file, _template(command.p2, file, channel)[: command.ne])


def _find(command: Command, channel: Channel) -> File:
    fid = int.from_bytes(command.data)
    match command.p1:
        case 0x00:
            return _by_identifier(channel, command.data or ROOT_FID)
        case 0x01:
            return selection.find_child(channel, channel.folder, fid, Folder)
        case 0x02:
            return selection.find_child(channel, channel.folder, fid, ElementaryFile)
        case 0x03:
            return selection.find_parent(channel)
        case 0x04:
            return selection.find_application(channel, command.data)
    return _by_path(channel, ROOT if command.p1 == 0x08 else channel.folder, command.data)


def _by_identifier(channel: Channel, fid: bytes) -> File:
    """The root, or else a child of the current folder, or else one of the folder above."""
    if fid == ROOT_FID:
        return selection.find_application(channel, b"")
    with suppress(Refusal):
        return _by_path(channel, channel.folder, fid)
    return _by_path(channel, parent_of(channel.folder) or ROOT, fid)


def _by_path(channel: Channel, folder: str, path: bytes) -> File:
    fid = int.from_bytes(path[:2])
    if path[2:]:
        return _by_path(channel, selection.find_child(channel, folder, fid, Folder).path, path[2:])
    return selection.find_file(channel, folder, fid)


def _template(p2: int, file: File, channel: Channel) -> bytes:
    if p2 == _NO_DATA:
        return b""
    tag, content = {
        _WITH_FCI: (_FCI, _information),
        _WITH_FCP: (fcp.TEMPLATE, _parameters),
        _WITH_FMD: (_FMD, _management_data),
    }[p2]
    return tlv.encode(tag, *map(bytes, content(file, channel.objects)))


def _parameters(file: File, objects: ObjectSystem) -> Iterator[Tlv]:
    """Table 9."""
    if isinstance(file, TransparentEf):
        yield Tlv(fcp.SIZE, len(file.body).to_bytes(2))
    elif isinstance(file, RecordEf):
        yield Tlv(fcp.SIZE, sum(len(record.data) for record in file.records).to_bytes(2))
    shared = fcp.DESCRIPTOR, fcp.FID, fcp.AID, fcp.SFID
    yield from (found for found in fcp.parameters(file) if found.tag in shared)
    if isinstance(file, ElementaryFile):
        if file.security_attribute:
            yield Tlv(_SECURITY_ATTRIBUTE, file.security_attribute)
        return
    for ef in objects.children(file.path, TransparentEf):  # Table 14
        if ef.tags and ef.security_attribute:
            tags = tlv.encode(data_objects.TAG_LIST, *map(tlv.minimal_octets, ef.tags))
            attribute = tlv.encode(_SECURITY_ATTRIBUTE, ef.security_attribute)
            yield Tlv(_OBJECT_ATTRIBUTES, attribute + tags)


def _management_data(file: File, objects: ObjectSystem) -> Iterator[Tlv]:
    """17.4.2. The IAS application is the folder that has security environments."""
    if data_objects.file_with(objects, file.path, data_objects.ENVIRONMENT):
        for ef in objects.children(file.path, ElementaryFile):
            if ef.sfid:
                yield Tlv(_FILE_ENTRY, bytes([ef.sfid << 3]) + _path(ef, objects))


def _information(file: File, objects: ObjectSystem) -> Iterator[Tlv]:
    """17.4.3. The text promises the content of DO A5, and never gives it."""
    if isinstance(file, Folder):
        yield from (Tlv(fcp.AID, aid) for aid in file.aids[:1])
        yield Tlv(_PROPRIETARY, b"")


def _path(ef: ElementaryFile, objects: ObjectSystem) -> bytes:
    """17.4.4.5."""
    steps = [objects[path] for path in lineage(ef.path) if path != ROOT]
    fids = [step.fid for step in reversed(steps) if isinstance(step, File)]
    return b"".join(fid.to_bytes(2) for fid in fids if fid is not None)
