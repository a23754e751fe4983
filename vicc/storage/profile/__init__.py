"""Finds and reads profiles: object trees with blanks, in TOML. docs/profiles.md has the format."""

import os
import re
from pathlib import Path

from vicc.common import userfiles
from vicc.common.toml import Table
from vicc.storage.profile import document
from vicc.storage.profile.document import Source, fault
from vicc.storage.profile.inheritance import Profile, join
from vicc.storage.profile.names import ALIASES, all_names, builtin_names, builtin_path, locate

__all__ = ["ALIASES", "Profile", "all_names", "builtin_names", "builtin_path", "locate"]

MAX_SIZE = 1024 * 1024
MAX_FILES = 8
"""A profile and all that it extends."""

# The usual beginnings of a file, which tell what it extends without the TOML parser.
_PLAIN_HEAD = (
    r"(?:[ \t]*(?:format *= *1[ \t]*)?(?:#.*)?\n)*"
    r'(?:\[|extends *= *"([ !#-\[\]-~]*)"[ \t]*(?:#.*)?\n)'
)
_FIRST_TABLE_AFTER_CARD = r'(?m)^\[(?:"?MF|shared|conditions|holder)'


def read(path: Path) -> str:
    return userfiles.read_text(path, MAX_SIZE)


def load(profile: str | Path) -> Profile:
    return _build(sources(locate(profile)))


def parse(path: Path, text: str) -> Profile:
    return _build(_lineage(Source(path, text)))


def sources(path: Path) -> list[Source]:
    """All files that a profile is made of, from the farthest that it extends to its own."""
    return _lineage(Source(path, read(path)))


def _build(files: list[Source]) -> Profile:
    documents = [(source.path, document.parse(source)) for source in files]
    for _, tables in documents[1:]:
        del tables["extends"]
    return join(documents)


def header(path: Path) -> Table:
    """The `[card]` table of a built-in profile, for which only the heads of files are parsed."""
    card: Table = {}
    for file, text in sources(path):
        head = re.split(_FIRST_TABLE_AFTER_CARD, text, maxsplit=1)[0]
        card |= document.parse(Source(file, head))["card"]
    return card


def _lineage(source: Source) -> list[Source]:
    found = [source]
    while parent := _parent(found[-1]):
        child = found[-1].path
        places = [os.path.realpath(each.path) for each in found]
        if (place := os.path.realpath(parent)) in places:
            circle = [*(each.path for each in found[places.index(place) :]), parent]
            raise fault(child, "extends", f"this is a circle: {' extends '.join(map(str, circle))}")
        if len(found) == MAX_FILES:
            raise fault(source.path, "extends", f"the chain has more than {MAX_FILES} files")
        found.append(Source(parent, read(parent)))
    return found[::-1]


def _parent(source: Source) -> Path | None:
    plain = re.match(_PLAIN_HEAD, source.text)
    name = plain[1] if plain else document.parse(source).get("extends")
    if name is None:
        return None
    if not isinstance(name, str):
        raise fault(source.path, "extends", "must be one name or path in quotes")
    if builtin := builtin_path(name.strip()):
        return builtin
    own = source.path.resolve() if source.path.is_symlink() else source.path
    if os.path.isfile(parent := own.parent / name):  # noqa: PTH113 - It never raises.
        return parent
    raise fault(
        source.path,
        "extends",
        f"{name[:200]!r} is neither a file, seen from {own.parent.absolute()}, "
        f"nor one of {', '.join(all_names())}",
    )
