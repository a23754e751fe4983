"""ACTIVATE, DEACTIVATE, DELETE and the TERMINATE commands (gemSpec_COS 14.2)."""

from copy import copy
from dataclasses import replace

from cos import tlv
from cos.access.rules import LifeCycle
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands.selection import current_ef
from cos.commands.table import CommandTable, Handler
from cos.objects import (
    ROOT,
    CardObject,
    ConnectionKeyObject,
    ElementaryFile,
    Folder,
    IntroductionKeyObject,
    MultiReferencePassword,
    Password,
    PublicKeyObject,
    SecretKeyObject,
    SymmetricKeyObject,
)
from cos.security_status import Grant
from cos.status import Refusal, Status

COMMANDS = CommandTable()

# The modes, in P1
_FILE = 0x00
_PASSWORD = 0x10
_SECRET_KEY = 0x20
_PUBLIC_KEY = 0x21

_KEY_REFERENCE = 0x83


def _add_in_all_modes(ins: str, handler: Handler) -> None:
    COMMANDS.add(f"00 {ins} {_FILE:02X} 00")(handler)
    COMMANDS.add(f"00 {ins} {_PASSWORD:02X} ??", f"00 {ins} {_SECRET_KEY:02X} ??")(handler)
    COMMANDS.add(f"00 {ins} {_PUBLIC_KEY:02X} 00", data=(2 + 8, 2 + 12))(handler)


def activate(command: Command, channel: Channel) -> Response:
    """14.2.1."""
    return _change_state(_affected(command, channel), LifeCycle.ACTIVATED, command, channel)


def deactivate(command: Command, channel: Channel) -> Response:
    """14.2.3."""
    return _change_state(_affected(command, channel), LifeCycle.DEACTIVATED, command, channel)


def terminate(command: Command, channel: Channel) -> Response:
    """14.2.9. A folder takes TERMINATE DF instead (N048.954a)."""
    obj = current_ef(channel) if command.p1 == _FILE else _affected(command, channel)
    return _change_state(obj, LifeCycle.TERMINATED, command, channel)


def delete(command: Command, channel: Channel) -> Response:
    """14.2.4. Only the basic channel may be open, so no other context can name the object."""
    obj = _affected(command, channel)
    channel.require_access(obj, command)
    _require_deletable(obj, channel)
    # The response is secured from the old context, which still has the session keys (N037.690).
    successor = channel.open_channels[channel.number] = copy(channel)
    _release(obj, successor)
    channel.objects.remove(obj.path)
    return Response()


_add_in_all_modes("44", activate)
_add_in_all_modes("04", deactivate)
_add_in_all_modes("E8", terminate)
_add_in_all_modes("E4", delete)


@COMMANDS.add("00 E6 00 00")
def terminate_df(command: Command, channel: Channel) -> Response:
    """14.2.8."""
    return _change_state(channel.objects[channel.folder], LifeCycle.TERMINATED, command, channel)


@COMMANDS.add("00 FE 00 00")
def terminate_card_usage(command: Command, channel: Channel) -> Response:
    """14.2.7. The response is secured from the old context (N048.748)."""
    objects = channel.objects
    channel.require_access(objects[ROOT], command)
    objects.attributes = replace(objects.attributes, life_cycle=LifeCycle.TERMINATED)
    channel.open_channels.clear()  # N048.756
    channel.open(0)
    return Response()


def _affected(command: Command, channel: Channel) -> CardObject:
    """N035.100, N036.300, N037.400 and N048.954."""
    if command.p1 == _FILE:
        return channel.ef or channel.objects[channel.folder]
    if command.p1 == _SECRET_KEY:
        return channel.find_key(bytes([command.p2]))
    if command.p1 == _PUBLIC_KEY:
        return channel.find_key(*tlv.expect(command.data, _KEY_REFERENCE))
    return channel.find_password(command.p2)


def _change_state(
    obj: CardObject, state: LifeCycle, command: Command, channel: Channel
) -> Response:
    """N035.110 to N035.400 and their like. The rules go by the logical state, this by its own."""
    if obj.volatile:
        raise Refusal(Status.VOLATILE_KEY_WITHOUT_LCS, "the key is in the volatile cache")
    channel.require_access(obj, command)
    if obj.life_cycle is LifeCycle.TERMINATED and state is not LifeCycle.TERMINATED:
        raise Refusal(Status.OBJECT_TERMINATED, "termination is final")
    channel.objects.put(replace(obj, life_cycle=state))
    return Response()


def _require_deletable(obj: CardObject, channel: Channel) -> None:
    """Refuses what the spec forbids a terminal to ask, and real cards may answer in any way."""
    objects = channel.objects
    if len(channel.open_channels) > 1:  # N099.500
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, "only the basic channel may be open")
    if obj.path == ROOT:  # N019.910b
        raise Refusal(Status.CONDITIONS_NOT_SATISFIED, "the root folder cannot be deleted")
    for password in objects.all(MultiReferencePassword):
        if objects.secret_holder(password) is obj:  # N016.210
            raise Refusal(Status.CONDITIONS_NOT_SATISFIED, f"{password.name} shares its secret")


def _release(obj: CardObject, channel: Channel) -> None:
    """N037.700: leaves nothing in the context that a later object with this path could inherit."""
    match obj:
        case Folder():
            channel.select_folder(obj.parent)
        case ElementaryFile():
            channel.ef_path = None
        case Password():
            channel.status = channel.status.without_password(obj.path)
        case SecretKeyObject() | PublicKeyObject() | IntroductionKeyObject():
            # What was proved with a public key outlives that key (N037.700e, N021.638).
            if isinstance(obj, SymmetricKeyObject | ConnectionKeyObject):
                channel.status = channel.status.without_grant(Grant.of(obj))
            reference = bytes([obj.reference]) if isinstance(obj, SecretKeyObject) else obj.id
            channel.keys = {  # N037.850a
                use: choice
                for use, choice in channel.keys.items()
                if (choice.folder, choice.reference) != (obj.parent, reference)
            }
            channel.scratch = {}
