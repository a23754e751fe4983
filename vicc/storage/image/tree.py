"""The tree of `<child>` elements as card objects."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from cos.access.rules import LifeCycle
from cos.objects import ROOT, CardObject, Folder, InvalidObject, Structure, TransparentEf, codec
from cos.objects.system import MAX_DEPTH, MAX_OBJECTS
from vicc.storage.image import credentials, files
from vicc.storage.image.attributes import Attributes, Notify, Unsupported, leave_out, one_of, only
from vicc.storage.image.document import Element
from vicc.storage.image.terms import quoted

MAX_NAME_LENGTH = 100
MAX_NOTICES = 50_000
MAX_CONTENT = 8 * 1024 * 1024

_LIFE_CYCLE = one_of(LifeCycle, "lifeCycleStatus")
_READERS: dict[str, Callable[[Attributes], None]] = {
    "adf": files.folder,
    "application": files.folder,
    "df": files.folder,
    "dedicatedfile": files.folder,
    "transparentelementaryfile": files.transparent_file,
    "linearfixedelementaryfile": partial(files.record_file, Structure.LINEAR_FIXED),
    "linearvariableelementaryfile": partial(files.record_file, Structure.LINEAR_VARIABLE),
    "cyclicelementaryfile": partial(files.record_file, Structure.CYCLIC),
    "pwd": credentials.password,
    "multireferencepwd": credentials.multi_reference_password,
    "symmetricautkey": credentials.symmetric_key,
    "symmetricconnectionkey": credentials.connection_key,
    "privatersakey": credentials.private_rsa_key,
    "privateelckey": credentials.private_elc_key,
    "publicrsaverificationkey": partial(credentials.public_key, "public-verification-key"),
    "publicelcverificationkey": partial(credentials.public_key, "public-verification-key"),
    "publicrsaautkey": partial(credentials.public_key, "public-authentication-key"),
    "publicelcautkey": partial(credentials.public_key, "public-authentication-key"),
    "publicrsaenckey": partial(credentials.public_key, "public-encipherment-key"),
    "publicelcenckey": partial(credentials.public_key, "public-encipherment-key"),
}


class Notices:
    """What was not taken as written. Places that share a cause share a line."""

    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}
        self._count = 0

    def at(self, place: str) -> Notify:
        return partial(self._add, place)

    def _add(self, place: str, text: str) -> None:
        self._places.setdefault(text, {})[place] = None
        self._count += 1
        if self._count > MAX_NOTICES:
            raise InvalidObject(place, f"more than {MAX_NOTICES:,} parts are unknown or missing")

    def lines(self) -> list[str]:
        return [f"{', '.join(places)}: {text}" for text, places in self._places.items()]


def read_tree(root: Element, notices: Notices) -> list[CardObject]:
    """Raises `InvalidObject`."""
    if root.id != ROOT:
        notices.at(ROOT)(f"this is the name given to the root {quoted(root.id)}")
    objects: list[CardObject] = []
    room = MAX_CONTENT
    for obj in _walk(root, ROOT, notices, codec.RuleRation().parser()):
        objects.append(obj)
        room -= len(obj.body) if isinstance(obj, TransparentEf) else 0
        if len(objects) > MAX_OBJECTS:
            raise InvalidObject(ROOT, f"there are more than {MAX_OBJECTS:,} objects")
        if room < 0:
            raise InvalidObject(ROOT, f"the files hold more than {MAX_CONTENT:,} octets in all")
    return objects


def _walk(
    element: Element, path: str, notices: Notices, parse: codec.ConditionParser
) -> Iterator[CardObject]:
    if path.count("/") > MAX_DEPTH:
        raise InvalidObject(path, f"it lies deeper than {MAX_DEPTH} levels")
    notify = notices.at(path)
    parts = _sort(element.children, notify)
    source = Attributes(parts["attribute"], notify)
    try:
        kind = element.attributes.get("objecttype", "").strip()
        obj = _read(kind, path, source, parts["record"], parse)
    except Unsupported as reason:
        if path == ROOT:
            raise InvalidObject(path, str(reason)) from None
        extent = "is left out with all that it holds" if parts["child"] else "is left out"
        stand_in = credentials.stand_in(source)
        notify(f"{reason}, so the object {'cannot be used' if stand_in else extent}")
        if stand_in:
            yield codec.read_object(path, stand_in)
        return
    except ValueError as error:
        cause = error.cause if isinstance(error, InvalidObject) else str(error)
        raise InvalidObject(f"{path} (line {element.line})", source.in_own_words(cause)) from None
    yield obj
    taken: dict[str, int] = {}
    for child in parts["child"]:
        if isinstance(obj, Folder):
            yield from _walk(child, f"{path}/{_name(child, taken, notify)}", notices, parse)
        else:
            leave_out(child, notify)


def _sort(elements: Iterable[Element], notify: Notify) -> dict[str, list[Element]]:
    """Attributes, records and children. Some images have `<records>` inside `<attributes>`."""
    parts: dict[str, list[Element]] = {"attribute": [], "record": [], "child": []}
    for element in elements:
        for inner in element.children if element.tag == "attributes" else [element]:
            if inner.tag in ("records", "children"):
                tag = "record" if inner.tag == "records" else "child"
                parts[tag] += only(tag, inner.children, notify)
            elif inner.tag in parts:
                parts[inner.tag].append(inner)
            else:
                leave_out(inner, notify)
    return parts


def _read(
    kind: str, path: str, source: Attributes, records: list[Element], parse: codec.ConditionParser
) -> CardObject:
    if not kind:
        raise ValueError("objectType is missing")
    if kind.lower() not in _READERS:
        raise Unsupported(f"the objectType {quoted(kind)} is not known")
    source.copy("life-cycle", "lifeCycleStatus", _LIFE_CYCLE)
    _READERS[kind.lower()](source)
    if source.description["type"] == "record-ef":
        files.add_records(source, records)
    elif records:
        source.notify("its records are left out, as it is not a file of records")
    if not source.elements("accessRules"):
        source.notify("accessRules is missing; every access is refused")
    obj = codec.read_object(path, source.description | source.rules("accessRules"), parse)
    source.name_the_rest()
    return obj


def _name(element: Element, taken: dict[str, int], notify: Notify) -> str:
    """The element's `id`, unless that cannot be part of a path. No APDU shows a name."""
    name = "".join(c if c.isprintable() and c != "/" else "_" for c in element.id[:MAX_NAME_LENGTH])
    name = stem = name or "unnamed"
    while name in taken:
        taken[stem] += 1
        name = f"{stem}.{taken[stem]}"
    if name != element.id:
        notify(f"the child {quoted(element.id)} in line {element.line} is named {name}")
    taken[name] = 1
    return name
