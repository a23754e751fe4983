"""Finds and reads profiles: object trees with blanks, in TOML. docs/profiles.md has the format."""

import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from vicc.common import userfiles
from vicc.common.errors import ViccError

FORMAT = 1
MAX_SIZE = 1024 * 1024
MAX_KEY_PARTS = 32
MAX_NESTING = 64
MAX_SHARED = 8 * MAX_SIZE
"""The characters that `like` may bring into all objects together."""
ALIASES = {"hba": "hba-g2.1", "smc-b": "smc-b-g2.1", "egk": "egk-g2.1"}

Table = dict[str, Any]

_PACKAGE = Path(__file__).parents[1]
_SECTIONS = ("card", "holder", "conditions", "shared")
_HEX_KEYS = {
    *("id", "fid", "sfid", "aids", "password-reference", "tag", "tags", "flags", "role", "access"),
    *("atr", "warm-atr", "contactless-atr", "security-attribute", "body", "records", "content"),
    *("enc-key", "mac-key"),
}
# The TOML parser's time and memory grow with the square of the parts of a dotted key.
_KEY_PART = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_LONG_KEY = rf"(?:\.[ \t]*{_KEY_PART}[ \t]*){{{MAX_KEY_PARTS}}}"


@dataclass(frozen=True)
class Profile:
    """`objects` holds descriptions by path, with their shared keys in and their blanks unfilled."""

    path: Path
    card: Table
    holder: dict[str, str]
    conditions: dict[str, str]
    objects: dict[str, Table]

    @property
    def name(self) -> str:
        return self.path.stem


def fault(path: Path, place: str, cause: object) -> ViccError:
    """The error for a mistake in a profile."""
    return ViccError(f"{path}: {place}: {cause}. Correct the profile.")


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _builtin_folder().glob("*.toml"))


def all_names() -> list[str]:
    """The short names of built-in profiles, then their full ones."""
    return [*ALIASES, *builtin_names()]


def builtin_path(name: str) -> Path | None:
    """The file of the built-in profile with this name or alias, in any letter case."""
    stem = ALIASES.get(name.lower(), name.lower())
    return _builtin_folder() / f"{stem}.toml" if stem in builtin_names() else None


def _builtin_folder() -> Path:
    installed = _PACKAGE / "profiles"
    return installed if installed.is_dir() else _PACKAGE.parent / "profiles"


def locate(profile: str | Path) -> Path:
    """The file that a name or path stands for. A built-in name wins over a file of that name."""
    if isinstance(profile, Path):
        return profile
    if builtin := builtin_path(profile):
        return builtin
    exists = os.path.lexists(profile)
    if exists or "/" in profile or profile.lower().endswith(".toml"):
        return Path(profile)
    raise ViccError(
        f"There is no profile {profile!r}. Name a TOML file, or one of: {', '.join(all_names())}."
    )


def read(path: Path) -> str:
    return userfiles.read_text(path, MAX_SIZE)


def header(path: Path) -> Table:
    """The `[card]` table of a built-in profile, for which only the head of the file is parsed."""
    head = re.split(r'(?m)^\[(?:"?MF|shared|conditions|holder)', read(path), maxsplit=1)[0]
    return _section(path, _parse_toml(path, head), "card")


def load(profile: str | Path) -> Profile:
    path = locate(profile)
    return parse(path, read(path))


def parse(path: Path, text: str) -> Profile:
    if text.lstrip().startswith("<"):
        raise ViccError(
            f"{path} is XML, not a profile. Name a profile, such as hba, "
            "or give an image to `hba-vicc import`."
        )
    if not text.strip():
        raise ViccError(f"{path} is empty. A profile begins with `format = {FORMAT}`.")
    # macOS may save an umlaut as two characters, which would reach the card as other octets.
    document = _parse_toml(path, unicodedata.normalize("NFC", text))
    version = document.pop("format", None)
    if type(version) is int and version > FORMAT:
        raise ViccError(f"{path} is a profile of format {version}. Upgrade hba-vicc to read it.")
    if type(version) is not int or version != FORMAT:
        raise ViccError(f"{path} is not a card profile. One begins with `format = {FORMAT}`.")
    shared = _section(path, document, "shared")
    sizes = {name: len(str(table)) for name, table in shared.items()}
    objects: dict[str, Table] = {}
    copied = 0
    for name in document:
        if name.partition("/")[0] == "MF":
            own = _section(path, document, name)
            models = _models(path, name, own.pop("like", []), shared)
            if (copied := copied + sum(sizes[model] for model in models)) > MAX_SHARED:
                raise fault(path, name, f"like brings in more than {MAX_SHARED:,} characters")
            objects[name] = reduce(_merge, [*(shared[model] for model in models), own])
        elif name not in _SECTIONS:
            expected = f"an object's path under MF, or one of {', '.join(_SECTIONS)}"
            raise fault(path, repr(name[:80]), f"expected {expected}")
    holder, conditions = (_texts(path, document, name) for name in ("holder", "conditions"))
    return Profile(path, _section(path, document, "card"), holder, conditions, objects)


def _parse_toml(path: Path, text: str) -> Table:
    import tomllib  # Takes 5 ms, which a start with cached cards can save.

    if re.search(_LONG_KEY, text):
        raise fault(path, "TOML", f"a dotted key has more than {MAX_KEY_PARTS} parts")
    try:
        document = tomllib.loads(text)
    except RecursionError:
        document = None
    except ValueError as error:
        raise fault(path, "not valid TOML", error) from None
    if document is None or _is_deeper(document, MAX_NESTING):
        raise fault(path, "TOML", f"the values are nested deeper than {MAX_NESTING} levels")
    if re.search(r"[=,\[]\s*0x", text):
        # TOML forgets how a number was written, but a second reading with a digit more tells.
        with suppress(ValueError):
            document = _with_hex(document, tomllib.loads(text.replace("0x", "0x1")))
    return document


def _with_hex(value: Any, longer: Any, key: str = "") -> Any:
    """Makes hex text of each number such as 0xD001 that stands for an identifier or octets."""
    if isinstance(value, dict):
        pairs = zip(value.items(), longer.values(), strict=True)
        return {name: _with_hex(each, other, name) for (name, each), other in pairs}
    if isinstance(value, list):
        return [_with_hex(each, other, key) for each, other in zip(value, longer, strict=True)]
    if key in _HEX_KEYS and type(value) is int and value != longer:
        digits = f"{longer:X}"[1:]
        return "0" * (len(digits) % 2) + digits
    return value


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_is_deeper(each, levels - 1) for each in inner)


def _section(path: Path, document: Table, name: str) -> Table:
    table = document.get(name, {})
    if not isinstance(table, dict):
        raise fault(path, name, "must be a table")
    return table


def _texts(path: Path, document: Table, name: str) -> dict[str, str]:
    table = _section(path, document, name)
    for key, value in table.items():
        if not isinstance(value, str):
            raise fault(path, name, f"{key} must be text in quotes")
    return table


def _models(path: Path, name: str, like: Any, shared: Table) -> list[str]:
    """The names of the shared tables that an object is `like`."""
    models = like if isinstance(like, list) else [like]
    for model in models:
        if not isinstance(model, str) or not isinstance(shared.get(model), dict):
            raise fault(path, name, f"like: there is no table [shared.{str(model)[:80]}]")
    return models


def _merge(base: Table, own: Table) -> Table:
    """Tables are merged key by key, but a blank is a single value."""
    merged = dict(base)
    for key, value in own.items():
        both = (base.get(key), value)
        mergeable = all(isinstance(side, dict) and "fill" not in side for side in both)
        merged[key] = _merge(base[key], value) if mergeable else value
    return merged
