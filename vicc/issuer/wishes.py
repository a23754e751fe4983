"""Wishes: what a user asks of a card, on the command line, in a deck or in a test.

They go by the names of the options of `create`. `ordering` makes an order of them.
"""

import os
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from vicc.issuer.order import EVERY, WishError, blaming, read_day

Wishes = Mapping[str, Any]

MAX_WISHES = 256
MAX_FILE_SIZE = 256 * 1024

_TEXTS = ("role", "iccsn", "can")
_DAYS = ("valid-from", "valid-until")
_SECRETS = ("pin", "puk")
_FILES_BY_KEY = ("key", "cert")
_SYNONYMS = {"holder": "name"}


def normalise(wishes: Mapping[str, object], base: Path) -> dict[str, Any]:
    """The one spelling of these wishes, fit for JSON. Raises `WishError`.

    All holder fields are under `field`, and files are named from `base`. A second pass changes
    nothing.
    """
    normal: dict[str, Any] = {}
    fields: list[tuple[str, object]] = []
    for key, value in _once(list(wishes.items())).items():
        if key in _TEXTS:
            normal[key] = _text(key, value)
        elif key in _DAYS:
            with blaming(key):
                normal[key] = read_day(_text(key, value), key).isoformat()
        elif key in _SECRETS:
            table = value if isinstance(value, Mapping) else {EVERY: value}
            normal[key] = {name: _text(key, digits) for name, digits in _named(key, table)}
        elif key in _FILES_BY_KEY:
            normal[key] = {name: _file(key, file, base) for name, file in _named(key, value)}
        elif key == "password":
            normal[key] = [_text(key, each) for each in _several(value)]
        elif key == "insurance-data":
            normal[key] = [_file(key, each, base) for each in _several(value)]
        elif key == "field":
            fields += _named(key, value)
        else:
            fields.append((_SYNONYMS.get(key, key), value))
    normal["field"] = {name: _text(name, value) for name, value in _once(fields).items()}
    for name in normal.get("cert", ()):
        if name.lower() not in map(str.lower, normal.get("key", ())):
            raise WishError(
                "cert",
                f"The certificate for {name} has no private key. Give both under the name of "
                "the card's key, such as PrK.HP.AUT.R2048.",
            )
    return {key: value for key, value in normal.items() if value not in ({}, [])}


def files(wishes: Wishes) -> Iterator[tuple[str, Path]]:
    """Each file that normalised wishes name, after its wish."""
    for key in _FILES_BY_KEY:
        yield from ((key, Path(file)) for file in wishes.get(key, {}).values())
    yield from (("insurance-data", Path(file)) for file in wishes.get("insurance-data", ()))


def _once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for label, value in pairs:
        key = str(label).strip().lower().replace("_", "-")
        if len(table) == MAX_WISHES:
            raise WishError(key, f"A card takes at most {MAX_WISHES} values. Give fewer.")
        if value is not None:
            if key in table:
                raise WishError(key, f"{key!r} is given twice. Give it once.")
            table[key] = value
    return table


def _named(key: str, table: object) -> list[tuple[str, object]]:
    """TOML reads PIN.CH without quotes as a table in a table, which comes to the same."""
    if not isinstance(table, Mapping):
        example = "city" if key == "field" else "PrK.HP.AUT.R2048"
        raise WishError(key, f'{key} takes a table. Write it as in {{"{example}" = "..."}}.')
    pairs: dict[str, tuple[str, object]] = {}
    pending = [(str(name).strip(), value) for name, value in table.items()]
    for count, (name, value) in enumerate(pending):
        if count == MAX_WISHES:
            raise WishError(key, f"{key} takes at most {MAX_WISHES} values. Give fewer.")
        if isinstance(value, Mapping):
            pending += [(f"{name}.{part}", inner) for part, inner in value.items()]
        elif name.lower() in pairs:
            raise WishError(key, f"{name!r} is given twice. Give it once.")
        else:
            pairs[name.lower()] = name, value
    return list(pairs.values())


def _several(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _text(key: str, value: object) -> str:
    """The message never repeats a value, which may be secret."""
    match value:
        case bool():
            return str(value).lower()
        case str():
            return value
        case int() if value.bit_length() < 1024:
            return str(value)
        case date():
            return date.isoformat(value)  # of a datetime too
    raise WishError(key, f"{key} takes text, a whole number or a date. Put its value in quotes.")


def _file(key: str, name: object, base: Path) -> str:
    if not isinstance(name, str | os.PathLike) or not name or "\0" in str(name):
        raise WishError(key, f"{key} takes the name of a file. Give one.")
    # No shell expands ~ here, and pathlib would raise for an unknown user.
    return str(base / os.path.expanduser(name))  # noqa: PTH111
