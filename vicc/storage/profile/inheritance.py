"""Joins the files of a profile: what `extends` inherits, `remove` drops and `like` brings in."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from vicc.common.errors import ViccError
from vicc.common.toml import Table
from vicc.storage.profile.document import fault

MAX_SHARED = 8 * 1024 * 1024
"""The characters that `like` may bring into all objects together."""

_SECTIONS = ("card", "holder", "conditions", "shared")
_INTERFACES = ("contact", "contactless")

_Layer = tuple[Path, Table]
"""A table, and the file that it is written in."""


@dataclass(frozen=True)
class Profile:
    """`objects` holds descriptions by path, with their shared keys in and their blanks unfilled."""

    path: Path
    card: Table
    holder: dict[str, str]
    conditions: dict[str, str]
    objects: dict[str, Table]
    layers: Mapping[str, list[_Layer]] = field(default_factory=dict, compare=False, repr=False)
    """By section or object, the tables that it is made of. Later ones win."""

    @property
    def name(self) -> str:
        return self.path.stem

    def fault(self, place: str, cause: object) -> ViccError:
        """The error for a mistake in `TABLE` or `TABLE: KEY`, with the file that wrote it last."""
        name, _, key = place.partition(": ")
        key = key or re.split(r"[ .:]", str(cause))[0]
        layers = self.layers.get(name, [])
        authors = [path for path, table in layers if key in table] or [path for path, _ in layers]
        if not authors or authors[-1] == self.path:
            return fault(self.path, place, cause)
        return fault(f"{authors[-1]}, as {self.path} extends it", place, cause)


def join(documents: list[_Layer]) -> Profile:
    """Each document extends the one before it."""
    root = documents[0][0]
    written: dict[str, list[_Layer]] = {name: [] for name in _SECTIONS}
    for path, document in documents:
        if path != root:
            _remove_objects(path, written, document.pop("remove", []))
        for name, table in document.items():
            if name.partition("/")[0] != "MF" and name not in _SECTIONS:
                expected = f"an object's path under MF, or one of {', '.join(_SECTIONS)}"
                hint = ", or extends with any remove" if name.lower()[:3] in ("ext", "rem") else ""
                raise fault(path, repr(name[:80]), f"expected {expected}{hint}")
            if not isinstance(table, dict):
                raise fault(path, name, "must be a table")
            written.setdefault(name, []).append((path, table))

    def section(name: str) -> Table:
        joined: Table = {}
        for path, table in written[name]:
            joined = table if path == root else _changed(path, (name,), joined, table)
            if name in ("holder", "conditions"):
                _require_texts(path, name, joined)
        return joined

    card, holder, conditions, shared = map(section, _SECTIONS)
    models, objects = _Models(shared, written.pop("shared")), {}
    for name in [name for name in written if name not in _SECTIONS]:
        objects[name], written[name] = _object(root, name, written[name], models)
    if len(documents) > 1:
        holder = _in_order_of_use(holder)
    return Profile(documents[-1][0], card, holder, conditions, objects, written)


class _Models:
    """The shared tables, as the last file leaves them."""

    def __init__(self, tables: Table, layers: list[_Layer]) -> None:
        self.tables, self._layers = tables, layers
        self._sizes = {name: len(str(table)) for name, table in tables.items()}
        self._copied = 0

    def named(self, path: Path, place: str, like: Any) -> list[str]:
        names = _listed(like)
        for name in names:
            if not isinstance(name, str) or not isinstance(self.tables.get(name), dict):
                raise fault(path, place, f"like: there is no table [shared.{str(name)[:80]}]")
            self._copied += self._sizes[name]
        if self._copied > MAX_SHARED:
            raise fault(path, place, f"like brings in more than {MAX_SHARED:,} characters")
        return names

    def layers(self, name: str) -> list[_Layer]:
        return [
            (path, all_[name]) for path, all_ in self._layers if isinstance(all_.get(name), dict)
        ]


def _object(
    root: Path, name: str, written: list[_Layer], models: _Models
) -> tuple[Table, list[_Layer]]:
    """Its description, and all tables that have gone into that."""
    joined: Table = {}
    layers = []
    for path, own in written:
        like = models.named(path, name, own.pop("like", []))
        layers += [*(layer for model in like for layer in models.layers(model)), (path, own)]
        tables = [models.tables[model] for model in like]
        if path == root:
            joined = reduce(_merge, [*tables, own])
        else:
            for table in (reduce(_merge, tables, Table()), own):
                joined = _changed(path, (name,), joined, table)
    return joined, layers


def _merge(base: Table, own: Table) -> Table:
    """Tables are merged key by key, but a blank is a single value."""
    merged = dict(base)
    for key, value in own.items():
        mergeable = _is_table(base.get(key)) and _is_table(value)
        merged[key] = _merge(base[key], value) if mergeable else value
    return merged


def _changed(path: Path, place: tuple[str, ...], base: Table, own: Table) -> Table:
    """Like `_merge`, but with `remove`, and a rule takes its commands from the inherited rules."""
    own = dict(own)
    removed = _names(path, ".".join(place), own.pop("remove", []))
    of_rules = len(place) > 2 and place[-2] in _INTERFACES
    spelled = _commands if of_rules else list
    inherited_keys = set(spelled(base))
    for key in spelled(removed):
        if key not in inherited_keys:
            hint = ", and objects are removed above the first table" if key[:3] == "MF/" else ""
            raise fault(path, ".".join(place), f"remove: {key[:80]!r} is not inherited{hint}")
    if of_rules:
        changed = _rules_without(base, set(_commands([*removed, *own])))
    else:
        changed = dict(base)
        for key in removed:
            changed.pop(key, None)
    for key, value in own.items():
        inherited = changed[key] if _is_table(changed.get(key)) else {}
        changed[key] = (
            _changed(path, (*place, key), inherited, value) if _is_table(value) else value
        )
    return changed


def _commands(keys: Iterable[str]) -> list[str]:
    return [" ".join(command.upper().split()) for key in keys for command in key.split(",")]


def _rules_without(rules: Table, commands: set[str]) -> Table:
    """Rules that come to have the same commands are alternatives, and so form a list."""
    left: dict[str, list[Any]] = {}
    for key, condition in rules.items():
        if rest := [command for command in _commands([key]) if command not in commands]:
            left.setdefault(", ".join(rest), []).extend(_listed(condition))
    return {key: each[0] if len(each) == 1 else each for key, each in left.items()}


def _remove_objects(path: Path, written: dict[str, list[_Layer]], listed: Any) -> None:
    removed = dict.fromkeys(_names(path, "the top level", listed))
    for name in removed:
        if name in _SECTIONS or name not in written:
            raise fault(path, "remove", f"{name[:80]!r} is not the path of an inherited object")
    folder = None
    for name in sorted(written, key=lambda name: name.split("/")):  # Content follows its folder.
        if not (folder and name.startswith(folder)):
            folder = f"{name}/" if name in removed else None
        if folder:
            del written[name]


def _in_order_of_use(holder: dict[str, str]) -> dict[str, str]:
    """A changed default keeps its place, and so may stand above a new field that it uses."""
    uses = {
        name: [used for used in re.findall(r"\{([^{}]*)\}", text) if used in holder]
        for name, text in holder.items()
    }
    places = {name: place for place, name in enumerate(holder)}
    if any(places[used] > places[name] for name in uses for used in uses[name]):
        with suppress(CycleError):  # The issuer names the field that cannot be filled.
            return {name: holder[name] for name in TopologicalSorter(uses).static_order()}
    return holder


def _require_texts(path: Path, name: str, table: Table) -> None:
    for key, value in table.items():
        if not isinstance(value, str):
            raise fault(path, name, f"{key} must be text in quotes")


def _names(path: Path, place: str, listed: Any) -> list[str]:
    if not all(isinstance(name, str) for name in _listed(listed)):
        raise fault(path, place, "remove must list names in quotes")
    return _listed(listed)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and "fill" not in value
