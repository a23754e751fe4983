"""The `<card>` element: the attributes of the object system as a whole (gemSpec_COS 9.1)."""

import re
from collections.abc import Iterable
from contextlib import suppress

from cos import tlv
from cos.access.rules import Interface
from cos.objects import (
    ROOT,
    CardAttributes,
    CardObject,
    InvalidObject,
    ObjectSystem,
    PublicKeyObject,
    TransparentEf,
    codec,
)
from vicc.common import atr
from vicc.common.userfiles import parse_hex
from vicc.storage.image.attributes import Attributes, date, flag, leave_out, number, octets, only
from vicc.storage.image.document import Element
from vicc.storage.image.terms import quoted
from vicc.storage.image.tree import Notices, read_tree

_PLACE = "card"
_VERSIONS = ("2", "3")
_USUAL_ATR = "3B909681B1FE451F0391"
_EF_ATR, _EF_GDO = 0x2F01, 0x2F02
_LABELS = {"hba": "HBA", "smcb": "SMC-B", "egk": "eGK", "smckt": "gSMC-KT", "smck": "gSMC-K"}
# These describe the tools that made the image, or options that our COS always has.
_REMARKS = ("imageVersion", "specVersion", "INIT.FILE", "OPTION_CRYPTOBOX", "OPTION_USB")


def read_card(card: Element) -> tuple[ObjectSystem, list[str]]:
    """Raises `InvalidObject` for a faulty image, and `ValueError` for another kind of document."""
    if card.tag != "card":
        raise ValueError(f"its outermost element is {quoted(card.tag)}, not gematik's 'card'")
    notices = Notices()
    notify = notices.at(_PLACE)
    if (version := card.attributes.get("version", _VERSIONS[-1]).strip()) not in _VERSIONS:
        notify(f"the unknown version {quoted(version)} is read like version {_VERSIONS[-1]}")
    sections: dict[str, list[Element]] = {"objectsystem": [], "commons": []}
    for element in card.children:
        if element.tag in sections:
            sections[element.tag] += element.children
        else:
            leave_out(element, notify)
    source = Attributes([*sections["objectsystem"], *sections["commons"]], notify)
    roots = [c for root in source.elements("root") for c in only("child", root.children, notify)]
    if len(roots) != 1:
        raise InvalidObject(_PLACE, f"objectSystem must have one root, not {len(roots)}")
    objects = read_tree(roots[0], notices)
    try:
        attributes = _read_attributes(source, card.attributes.get("name", ""), objects)
        _check_the_rest(source, objects)
    except ValueError as error:
        cause = error.cause if isinstance(error, InvalidObject) else str(error)
        raise InvalidObject(_PLACE, source.in_own_words(cause)) from None
    return ObjectSystem(attributes, objects), notices.lines()


def _read_attributes(source: Attributes, name: str, objects: list[CardObject]) -> CardAttributes:
    description = source.description
    description["title"] = title = " ".join(name[:200].split())
    kind = re.sub("[^a-z]", "", f"{source.get('objectSystemId', str) or ''}{title}".lower())
    if found := re.search("|".join(_LABELS), kind):
        description["label"] = _LABELS[found[0]]
    source.copy("atr", "coldAnswerToReset", _atr)
    source.copy("warm-atr", "warmAnswerToReset", _atr)
    cold = description.get("warm-atr", _USUAL_ATR)
    source.assume("atr", cold, f"it is taken as {cold}")
    source.copy("life-cycle", "lifeCycleStatus", str)
    source.copy("point-in-time", "pointInTime", date)
    source.copy("cache-slots", "reservedPersistentCacheSlots", number)
    source.copy("channels", "LOGICAL_CHANNELS", _decimal)
    description.setdefault("channels", 1)

    # The image has only the last 8 octets of the ICCSN, and no buffer sizes but those it announces.
    source.copy("iccsn", "iccsn8", octets)
    whole = _data_object(objects, _EF_GDO, 0x5A).hex()
    if len(whole) == 20 and whole.endswith(description.get("iccsn", "")):
        description["iccsn"] = whole
    source.assume("iccsn", "00" * 8, "it is taken as zeros")
    with suppress(tlv.TlvError):
        sizes = tlv.expect(_data_object(objects, _EF_ATR, 0xE0), 0x02, 0x02, 0x02, 0x02)
        buffers = [min(int.from_bytes(size), 65544) for size in sizes]
        if min(buffers) >= 32:
            description["buffers"] = buffers
    return codec.read_attributes(description)


def _check_the_rest(source: Attributes, objects: list[CardObject]) -> None:
    if source.get("OPTION_CONTACTLESS", flag) is False and any(
        interface is Interface.CONTACTLESS
        for obj in objects
        for interface, _ in obj.rules.by_situation
    ):
        source.notify("OPTION_CONTACTLESS is FALSE, but the image's contactless rules are kept")
    known = {obj.id for obj in objects if isinstance(obj, PublicKeyObject)}
    for name in ("publicKeyList", "persistentPublicKeyList"):
        for element in source.elements(name):
            if element.text.strip() or any(_locates(e) not in known for e in element.children):
                source.notify(f"what {name} holds beyond the keys in the folders is left out")
    source.ignore(*_REMARKS)
    source.name_the_rest()


def _locates(locator: Element) -> bytes | None:
    """The key in an `<objectLocator>`, which is coded as LIST PUBLIC KEY would (N099.462)."""
    try:
        (entry,) = tlv.expect(parse_hex(locator.text), 0xE0)
        _, template = tlv.parse(entry)
        return tlv.fields(template.value).get(0x83)
    except ValueError:
        return None


def _data_object(objects: Iterable[CardObject], fid: int, tag: int) -> bytes:
    """The value of the first data object in a file of the MF, if it has this tag."""
    for obj in objects:
        if isinstance(obj, TransparentEf) and (obj.parent, obj.fid) == (ROOT, fid):
            with suppress(tlv.TlvError):
                first, _ = tlv.read(obj.body)
                return first.value if first.tag == tag else b""
    return b""


def _atr(text: str) -> str:
    atr.check(answer := parse_hex(text))
    return answer.hex().upper()


def _decimal(text: str) -> int:
    if not re.fullmatch("[0-9]{1,3}", text):
        raise ValueError("must be a decimal number")
    return int(text)
