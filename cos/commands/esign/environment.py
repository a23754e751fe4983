"""MANAGE SECURITY ENVIRONMENT, and the stored security environments of IAS 17.3.

An SE is a DO 7B of the folder. RESTORE acts on its control reference templates as SET would.
"""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyChoice, KeyUse
from cos.commands.environment import ALGORITHM, PRIVATE_KEY, SHARED_OR_PUBLIC_KEY, read_choice
from cos.commands.esign import data_objects
from cos.commands.table import SOME_DATA, CommandTable
from cos.crypto.algorithms import Algorithm
from cos.cvc.envelope import CA_REFERENCE_SIZE, CARD_REFERENCE_SIZE
from cos.objects import PublicKeyObject
from cos.status import Refusal, Status

COMMANDS = CommandTable()

HASH_OF = {
    Algorithm.SIGN_PKCS1_SHA1: "sha1",
    Algorithm.SIGN_PKCS1_RIPEMD160: "ripemd160",
    Algorithm.SIGN_PKCS1_SHA256: "sha256",
}

_AT, _HT, _CCT, _DST, _CT = 0xA4, 0xAA, 0xB4, 0xB6, 0xB8
_SE_NUMBER, _USAGE = 0x80, 0x95
_COMPUTATION, _SECURE_MESSAGING, _KNOWLEDGE = 0x40, 0x30, 0x08  # The bits of a usage qualifier
_NOT_YET_KNOWN = b"\x00"
"""In a stored template, the reference to a key that a certificate or a session will bring."""
_CERTIFICATE_ALGORITHM = b"\x11"  # SHA-1 and ISO/IEC 9796-2
_HASHES = {bytes([algorithm.identifier[0] & 0xF0]): name for algorithm, name in HASH_OF.items()}
_DEVICE = (Algorithm.RSA_KEY_TRANSPORT,)
_PROVING = (*_DEVICE, Algorithm.SIGN_PKCS1_V1_5)
_SIGNING = (*HASH_OF, Algorithm.SIGN_PKCS1_V1_5)


class ChosenHash(NamedTuple):
    name: str


class ChosenPassword(NamedTuple):
    reference: int


class _Template(NamedTuple):
    tag: int
    usage: int
    fields: Mapping[int, bytes]

    @classmethod
    def parse(cls, tag: int, data: bytes) -> "_Template":
        """17.3: the usage qualifier is optional, comes first, and is not all there is."""
        fields = tlv.fields(data)
        if _USAGE in fields and (next(iter(fields)) != _USAGE or len(fields[_USAGE]) != 1):
            raise Refusal(Status.WRONG_DATA, "the usage qualifier is one octet, and comes first")
        usage = int.from_bytes(fields.pop(_USAGE, b""))
        if not fields or fields.keys() - {ALGORITHM, SHARED_OR_PUBLIC_KEY, PRIVATE_KEY}:
            raise Refusal(Status.WRONG_DATA, "a template holds key references and an algorithm")
        return cls(tag, usage, fields)

    @property
    def awaits_key(self) -> bool:
        return self.fields.get(SHARED_OR_PUBLIC_KEY) == _NOT_YET_KNOWN


@COMMANDS.add("00 22 F3 ??")
def restore(command: Command, channel: Channel) -> Response:
    """SE#1 is empty (17.3.6), so every folder has it."""
    templates = _stored(channel, command.p2)
    if not templates and command.p2 != 1:
        raise Refusal(Status.DATA_NOT_FOUND, f"{channel.folder} has no SE#{command.p2}")
    channel.restore_environment(command.p2)
    for template in reversed(templates):  # Of two for one use, the first holds: AT_4, not AT_5.
        _preset(channel, template)
    return Response()


@COMMANDS.add(
    *(f"00 22 {p1p2}" for p1p2 in ("41A4", "81A4", "C1A4", "41B6", "81B6")), data=SOME_DATA
)
@COMMANDS.add("00 22 41 AA", data=SOME_DATA)
def set_template(command: Command, channel: Channel) -> Response:
    """Tables 18 and 19. P1 says what a DST is for, as its usage qualifier "may vary"."""
    template = _Template.parse(command.p2, command.data)
    _apply(channel, template._replace(usage=command.p1) if command.p2 == _DST else template)
    return Response()


@COMMANDS.add(
    *(f"00 22 {uses:X}1 {tag:02X}" for uses in range(1, 16) for tag in (_CCT, _CT)), data=SOME_DATA
)
def set_secure_messaging(command: Command, channel: Channel) -> Response:
    """17.3.2 and 17.3.4. There is one pair of session keys to name, so nothing changes."""
    template = _Template.parse(command.p2, command.data)
    if template.usage & ~_SECURE_MESSAGING or template.fields.keys() != {PRIVATE_KEY}:
        raise Refusal(
            Status.WRONG_DATA, "this template holds DO 84 alone, for the usage 10, 20 or 30"
        )
    if template.fields[PRIVATE_KEY] == _NOT_YET_KNOWN:
        return Response()
    if template.tag == _CT and not (command.p1 | template.usage) & _SECURE_MESSAGING:
        raise Refusal(Status.WRONG_PARAMETERS, "there is no key decipherment")  # 5.8
    raise Refusal(Status.KEY_NOT_FOUND, "the session keys have the reference 00")


def after_import(channel: Channel, key: PublicKeyObject) -> None:
    """DST_3, AT_3 and AT_4: an SE that waits for this kind of key takes it without an MSE."""
    for template in _stored(channel, channel.se(channel.folder)):
        if template.tag == key.crt_tag and template.awaits_key:
            fields = {**template.fields, SHARED_OR_PUBLIC_KEY: key.id}
            _apply(channel, template._replace(fields=fields))


def after_device_authentication(channel: Channel) -> None:
    """In SE#5 and SE#6, AT_5 now takes the place of AT_4."""
    for template in _stored(channel, channel.se(channel.folder)):
        if template.tag == _AT and SHARED_OR_PUBLIC_KEY not in template.fields:
            _apply(channel, template)


def _stored(channel: Channel, number: int) -> list[_Template]:
    file = data_objects.file_with(channel.objects, channel.folder, data_objects.ENVIRONMENT)
    for tag, value in tlv.parse(file.body) if file else ():
        content = tlv.parse(value) if tag == data_objects.ENVIRONMENT else []
        if content[:1] == [(_SE_NUMBER, bytes([number]))]:
            return [_Template.parse(*template) for template in content[1:]]
    return []


def _preset(channel: Channel, template: _Template) -> None:
    """The templates for secure messaging ask nothing: the session keys always serve all four."""
    known = {tag: value for tag, value in template.fields.items() if value != _NOT_YET_KNOWN}
    if template.tag == _HT or (template.tag in (_AT, _DST) and known.keys() - {ALGORITHM}):
        _apply(channel, template._replace(fields=known))


def _apply(channel: Channel, template: _Template) -> None:
    """Sets all that the template names, or nothing."""
    if template.tag == _HT:
        channel.keep(_hash(template.fields))
    elif template.tag == _AT and template.usage == _KNOWLEDGE:
        channel.keep(_password(channel, template.fields))
    else:
        channel.keys = {**channel.keys, **dict(_keys(channel, template))}


def _hash(fields: Mapping[int, bytes]) -> ChosenHash:
    if fields.keys() != {ALGORITHM}:
        raise Refusal(Status.WRONG_DATA, "a hash template holds an algorithm alone")
    name = _HASHES.get(fields[ALGORITHM])
    if name is None or name not in hashlib.algorithms_available:
        raise Refusal(Status.UNSUPPORTED_FUNCTION, "the card has no such hash function")
    return ChosenHash(name)


def _password(channel: Channel, fields: Mapping[int, bytes]) -> ChosenPassword:
    """AT_1 and AT_2."""
    reference = fields.get(SHARED_OR_PUBLIC_KEY, b"")
    if len(fields) != 1 or len(reference) != 1:
        raise Refusal(Status.WRONG_DATA, "this template holds a password's reference alone")
    channel.find_password(reference[0])
    return ChosenPassword(reference[0])


def _keys(channel: Channel, template: _Template) -> Iterator[tuple[KeyUse, KeyChoice]]:
    references = {tag: value for tag, value in template.fields.items() if tag != ALGORITHM}
    identifier = template.fields.get(ALGORITHM)
    if not references or (template.tag == _DST and len(references) > 1):
        raise Refusal(Status.WRONG_DATA, "the template must name its key")
    for tag, reference in references.items():
        allowed: Collection[Algorithm]
        if template.tag == _AT and tag == PRIVATE_KEY:
            use, size, allowed = KeyUse.INTERNAL_AUTHENTICATE, 1, _PROVING
        elif template.tag == _AT:
            use, size, allowed = KeyUse.EXTERNAL_AUTHENTICATE, CARD_REFERENCE_SIZE, _DEVICE
        elif template.usage & _COMPUTATION:  # 17.6.1: PK.CH.DS may stand for its key pair.
            use, size, allowed = KeyUse.SIGNATURE_CREATION, 1, _SIGNING
        else:
            use, size = KeyUse.VERIFY_CERTIFICATE, CA_REFERENCE_SIZE
            allowed = (Algorithm.VERIFY_CERTIFICATE,)
            identifier = None if identifier == _CERTIFICATE_ALGORITHM else identifier
        if len(reference) != size:
            raise Refusal(Status.WRONG_DATA, f"a key for {use.value} has a name of {size} octets")
        chosen = _first(channel, reference, allowed) if identifier is None else identifier
        yield use, read_choice({tag: reference, ALGORITHM: chosen}, {(tag, size): allowed}, channel)


def _first(channel: Channel, reference: bytes, allowed: Collection[Algorithm]) -> bytes:
    """Mapping 3.3.3: a key implies its algorithm, here the first that fits the template."""
    offered = channel.algorithms_of(channel.find_key(reference))
    return next((algorithm.identifier for algorithm in offered if algorithm in allowed), b"")
