"""The object system (gemSpec_COS 9): a tree of objects, with searches and transactions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from cos.access.notation import Names
from cos.access.rules import LifeCycle
from cos.objects.attributes import CardAttributes
from cos.objects.base import DF_SPECIFIC, ROOT, CardObject, ReferencedObject, lineage, parent_of
from cos.objects.files import Folder
from cos.objects.keys import IntroductionKeyObject, PublicKeyObject, SecretKeyObject
from cos.objects.passwords import MultiReferencePassword, Password, RegularPassword

MAX_DEPTH = 8
MAX_OBJECTS = 10_000

_BY_AID = object()  # The key of that index among the results of searches.

T = TypeVar("T", bound=CardObject)
R = TypeVar("R", bound=ReferencedObject)
K = TypeVar("K", PublicKeyObject, IntroductionKeyObject)


class InvalidObject(ValueError):
    """An object breaks a rule of the object model."""

    def __init__(self, path: str, cause: str) -> None:
        super().__init__(f"{path}: {cause}")
        self.path = path
        self.cause = cause


class StorageFailure(Exception):
    """Raised by a store that could not keep the changes, and has kept none of them."""


@dataclass(frozen=True)
class Changes:
    """What one command has changed. `attributes` is `None` if they are as they were."""

    attributes: CardAttributes | None
    written: list[CardObject]
    removed: list[str]


Store = Callable[[Changes], None]


class ObjectSystem:
    """Everything that a card keeps. Changes take effect at once, until `commit` or `roll_back`."""

    def __init__(self, attributes: CardAttributes, objects: Iterable[CardObject]) -> None:
        """Raises `InvalidObject` unless the objects form one tree with unique identifiers."""
        self.attributes = self._committed_attributes = attributes
        self.revision = 0
        """Rises with each commit that changes something, for those who keep derived data."""
        self._children: dict[str, dict[str, CardObject]] = {}
        self._committed_children: dict[str, dict[str, CardObject]] = {}
        self._found: dict[object, Any] = {}
        """The results of the searches that most commands repeat. It is replaced after each change,
        and a search takes it first, so that one in another thread cannot leave a stale result."""
        for obj in objects:
            siblings = self._children.setdefault(obj.parent, {})
            if siblings.setdefault(obj.path, obj) is not obj:
                raise InvalidObject(obj.path, "two objects have this name")
        self.check()

    def check(self) -> None:
        """Raises `InvalidObject` for the first object that does not fit into the tree."""
        if not isinstance(self.get(ROOT), Folder):
            raise InvalidObject(ROOT, "the root folder is missing")
        objects = [obj for siblings in self._children.values() for obj in siblings.values()]
        if len(objects) > MAX_OBJECTS:
            raise InvalidObject(ROOT, f"there are more than {MAX_OBJECTS} objects")
        owners: dict[tuple[str, str, int | bytes], CardObject] = {}
        for obj in objects:
            if not obj.name or not obj.name.isprintable():
                raise InvalidObject(repr(obj.path), "the name is empty or not printable")
            if obj.path != ROOT and not isinstance(self.get(obj.parent), Folder):
                raise InvalidObject(obj.path, f"it is not in a folder under {ROOT}")
            if obj.path.count("/") > MAX_DEPTH:
                raise InvalidObject(obj.path, f"it lies deeper than {MAX_DEPTH} levels")
            for identifier in obj.identifiers():
                if (owner := owners.setdefault(identifier, obj)) is not obj:
                    raise InvalidObject(obj.path, f"{owner.path} has the same {identifier[1]}")
            if isinstance(obj, MultiReferencePassword) and not self.secret_holder(obj):  # N016.320f
                raise InvalidObject(obj.path, "password-reference leads to no regular password")

    def __iter__(self) -> Iterator[CardObject]:
        return self.walk(ROOT)

    def __getitem__(self, path: str) -> CardObject:
        return self._children[parent_of(path)][path]

    def get(self, path: str) -> CardObject | None:
        return self._children.get(parent_of(path), {}).get(path)

    def walk(self, path: str) -> Iterator[CardObject]:
        """The object and all below it, each folder before its children, in a stable order."""
        return iter([self[path], *self._below(path)])

    def _below(self, folder: str) -> list[CardObject]:
        found = []
        for path, obj in self._children.get(folder, {}).items():
            found.append(obj)
            if path in self._children:
                found += self._below(path)
        return found

    def all(self, kind: type[T]) -> list[T]:
        found = self._found
        if kind not in found:
            found[kind] = [obj for obj in self if isinstance(obj, kind)]
        return list(found[kind])

    def children(self, folder: str, kind: type[T]) -> list[T]:
        return [obj for obj in self._children.get(folder, {}).values() if isinstance(obj, kind)]

    def applications(self, aid: bytes) -> Sequence[Folder]:
        """The folders that have this AID. The root and all that have any match the empty one."""
        found: dict[object, dict[bytes, list[Folder]]] = self._found
        if _BY_AID not in found:
            folders = self.all(Folder)
            index = {b"": [each for each in folders if each.aids or each.path == ROOT]}
            for folder in folders:
                for own in folder.aids:
                    index.setdefault(own, []).append(folder)
            found[_BY_AID] = index
        return found[_BY_AID].get(aid, ())

    def life_cycle(self, obj: CardObject) -> LifeCycle:
        """The logical state: the worst of the object's, its folders' and the card's (N020.600)."""
        found: dict[object, LifeCycle] = self._found
        if (above := found.get(obj.parent)) is None:
            states = [self[folder].life_cycle for folder in lineage(obj.parent)]
            above = found[obj.parent] = max(states, default=LifeCycle.ACTIVATED)
        own, card = obj.life_cycle, self.attributes.life_cycle
        return own if own is above is card else max(own, above, card)

    def find_password(self, start: str, reference: int) -> Password | None:
        """SearchPwd (9.2.2)."""
        return self._search(start, reference, Password)

    def find_secret_key(self, start: str, reference: int) -> SecretKeyObject | None:
        """SearchSecretKey (9.2.3.1) with a wildcard for the algorithm."""
        return self._search(start, reference, SecretKeyObject)

    def find_public_key(self, start: str, identifier: bytes) -> PublicKeyObject | None:
        """SearchPublicKey (9.2.3.2) with a wildcard for the algorithm."""
        return self._search_upwards(start, identifier, PublicKeyObject)

    def find_introduction_key(self, start: str, identifier: bytes) -> IntroductionKeyObject | None:
        return self._search_upwards(start, identifier, IntroductionKeyObject)

    def _search_upwards(self, start: str, identifier: bytes, kind: type[K]) -> K | None:
        for folder in lineage(start):
            for key in self.children(folder, kind):
                if key.id == identifier:
                    return key
        return None

    def _search(self, start: str, reference: int, kind: type[R]) -> R | None:
        found: dict[object, R] = self._found
        if known := found.get((start, reference, kind)):
            return known
        folders = list(lineage(start))[:-1] if reference & DF_SPECIFIC else [ROOT]
        identifier = reference & ~DF_SPECIFIC
        for folder in folders:
            for obj in self._children.get(folder, {}).values():
                if isinstance(obj, kind) and obj.id == identifier:
                    found[start, reference, kind] = obj
                    return obj
        return None

    def secret_holder(self, password: Password) -> RegularPassword | None:
        """The regular password whose secret and counters this one uses (N016.320f)."""
        holder: Password | None = password
        if isinstance(password, MultiReferencePassword):
            holder = self.find_password(password.parent, password.password_reference)
        return holder if isinstance(holder, RegularPassword) else None

    def secret_holders(self) -> dict[str, RegularPassword]:
        """The `secret_holder` of every password, by that password's path."""
        passwords = self.all(Password)
        return {each.path: holder for each in passwords if (holder := self.secret_holder(each))}

    def names(self, folder: str) -> Names:
        """The names of the passwords and keys that references reach from a folder."""

        def reachable(kind: type[ReferencedObject]) -> dict[str, int]:
            above = (obj for path in lineage(folder) for obj in self.children(path, kind))
            nearest = {obj.reference: obj for obj in reversed(list(above))}
            return {obj.name: reference for reference, obj in nearest.items()}

        return Names(reachable(Password), reachable(SecretKeyObject))

    def put(self, obj: T) -> T:
        """Adds the object, or puts it in the place of the one with its path."""
        if obj != self.get(obj.path):
            self._edit(obj.parent)[obj.path] = obj
            self._found = {}
        return obj

    def remove(self, path: str) -> None:
        """Removes the object and all below it."""
        for obj in self.walk(path):
            del self._edit(obj.parent)[obj.path]
        self._found = {}

    def _edit(self, folder: str) -> dict[str, CardObject]:
        if folder not in self._committed_children:
            committed = self._committed_children[folder] = self._children.get(folder, {})
            self._children[folder] = dict(committed)
        return self._children[folder]

    def commit(self, store: Store | None = None) -> None:
        """Hands any changes to the store. If that raises, they can still be rolled back."""
        if self._committed_children or self.attributes is not self._committed_attributes:
            if store and (changes := self._changes()):
                store(changes)
            self._committed_children = {}
            self._committed_attributes = self.attributes
            self.revision += 1

    def roll_back(self) -> None:
        if self._committed_children:
            self._children.update(self._committed_children)
            self._committed_children, self._found = {}, {}
        self.attributes = self._committed_attributes

    def _changes(self) -> Changes | None:
        written: list[CardObject] = []
        removed: list[str] = []
        for folder, before in self._committed_children.items():
            kept = {path: obj for path, obj in self._children[folder].items() if not obj.volatile}
            written += [obj for path, obj in kept.items() if before.get(path) is not obj]
            removed += [
                path for path, obj in before.items() if path not in kept and not obj.volatile
            ]
        attributes = None if self.attributes == self._committed_attributes else self.attributes
        return Changes(attributes, written, removed) if attributes or written or removed else None
