"""LOAD APPLICATION (gemSpec_COS 14.2.5). `cos.load_payload` has the format of its data."""

import json
from collections.abc import Mapping

from cos import load_payload
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.selection import enter, require_card_in_use
from cos.commands.table import SOME_DATA, CommandTable, Secret
from cos.fcp import File
from cos.load_payload import malformed
from cos.objects import (
    CardObject,
    Folder,
    InvalidObject,
    ObjectSystem,
    PublicKeyObject,
    RecordEf,
    ReferencedObject,
    Residence,
    TransparentEf,
    codec,
    lineage,
)
from cos.objects.system import MAX_OBJECTS
from cos.status import Refusal, Status

COMMANDS = CommandTable()

MEMORY = 2 * 1024 * 1024
"""The octets that all objects of a card may take up after a load."""


@COMMANDS.add("00 EA 00 00", data=SOME_DATA, chaining=True, secret=Secret.COMMAND)
def load_application(command: Command, channel: Channel) -> Response:
    """14.2.5.4. Only the last command of a chain touches the objects (N040.400)."""
    require_card_in_use(channel)
    channel.require_access(channel.objects[channel.folder], command)
    received = channel.chain + command.data if isinstance(channel.chain, bytes) else command.data
    if command.chained:
        load_payload.check_start(received)
        channel.chain = received
        return Response()
    try:
        file = _load(channel.objects, channel.folder, load_payload.decode(received))
    except InvalidObject as error:
        raise malformed(str(error)) from None
    enter(channel, file)  # N040.100
    return Response()


def _load(objects: ObjectSystem, folder: str, descriptions: Mapping[str, object]) -> File:
    new = _read(objects, folder, descriptions)
    file = new[0]
    if not isinstance(file, File):
        raise InvalidObject(file.path, "only a folder or an EF can be loaded")
    for obj in new:
        if isinstance(obj, PublicKeyObject) and obj.residence is not Residence.APPLICATION:  # 23.2
            raise InvalidObject(obj.path, "only a certificate brings a key into the cache")
    _require_unique(objects, new)
    _require_room([*objects, *new])
    for obj in new:
        objects.put(obj)
    objects.check()
    return file


def _read(
    objects: ObjectSystem, folder: str, descriptions: Mapping[str, object]
) -> list[CardObject]:
    """The new objects, whose rules may also name the card's passwords and keys above them."""
    new = {f"{folder}/{path}": description for path, description in descriptions.items()}
    nameable = {
        obj.path: codec.describe(obj)
        for above in lineage(folder)
        for obj in objects.children(above, ReferencedObject)
        if obj.path not in new
    }
    return codec.read_objects(nameable | new)[len(nameable) :]


def _require_unique(objects: ObjectSystem, new: list[CardObject]) -> None:
    """N039.300. A name counts as one more identifier."""
    for obj in new:
        if isinstance(obj, Folder) and any(map(objects.applications, obj.aids)):
            raise Refusal(Status.DF_NAME_EXISTS, f"the AID of {obj.path} is in use")
    taken = {identifier for obj in objects for identifier in obj.identifiers()}
    for identifier in new[0].identifiers():
        if identifier in taken:
            raise Refusal(Status.DUPLICATED_OBJECT, f"the {identifier[1]} is in use")
    if objects.get(new[0].path):
        raise Refusal(Status.DUPLICATED_OBJECT, f"the name {new[0].name} is in use")


def _require_room(objects: list[CardObject]) -> None:
    """N039.600. Only the sum counts, so memory never fragments (N039.500, N037.800)."""
    if len(objects) > MAX_OBJECTS:
        raise Refusal(Status.OUT_OF_MEMORY, f"a card holds at most {MAX_OBJECTS} objects")
    if (needed := sum(map(_footprint, objects))) > MEMORY:
        raise Refusal(Status.OUT_OF_MEMORY, f"{needed - MEMORY} octets of memory are lacking")


def _footprint(obj: CardObject) -> int:
    """An EF takes up its full size from the start, so that no later write runs out of memory."""
    attributes = codec.describe(obj)
    content = 0
    if isinstance(obj, TransparentEf):
        content = obj.size
        attributes.pop("body", None)
    elif isinstance(obj, RecordEf):
        content = obj.capacity
        attributes.pop("records", None)
    return len(obj.path) + len(json.dumps(attributes)) + content
