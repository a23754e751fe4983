"""A deck: one text file that gives a whole team the same cards."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from vicc.cards.opening import CardOptions, identity, parse_atr
from vicc.cards.request import DECK_NAME, CardRequest, not_dealt
from vicc.common import toml, userfiles
from vicc.common.errors import ViccError
from vicc.common.toml import Table
from vicc.issuer import seeded_pki
from vicc.issuer.order import EVERY, PARTS, WishError
from vicc.issuer.wishes import Wishes, normalise
from vicc.readers.config import MAX_SLOTS
from vicc.storage.profile import builtin_path

FORMAT = 1
MAX_SIZE = 1024 * 1024
MAX_CARDS = 200
MAX_SEED = 1000

_TOP_KEYS = ("format", "seed", "pki", "cards")
_FLAGS = ("inserted", "contactless", "transport-pin")
_FILES = ("key", "cert", "insurance-data")
_SYNONYMS = {"state": "states", "transport-pins": "transport-pin"}


class _Mistake(Exception):
    """Its arguments are the key and what is wrong with it."""


class Seat(NamedTuple):
    """A card of a deck, and whether it is in a reader at the start."""

    request: CardRequest
    inserted: bool


@dataclass(frozen=True)
class Deck:
    path: Path
    pki: Path | None
    """The test PKI of its `seed`, or the one that it names."""
    seats: Mapping[str, Seat]
    """By `_lookup_key`, in the order of the file."""

    def find(self, name: str) -> CardRequest | None:
        seat = self.seats.get(_lookup_key(name))
        return seat.request if seat else None

    @property
    def names(self) -> list[str]:
        return [seat.request.label for seat in self.seats.values()]

    def is_at(self, path: Path) -> bool:
        return os.path.realpath(path) == os.path.realpath(self.path)

    def seating(self) -> list[str | None]:
        """The card for each reader. One that is not inserted keeps its place, if there is room."""
        names = [seat.request.label if seat.inserted else None for seat in self.seats.values()]
        if len(names) > MAX_SLOTS:
            names.sort(key=lambda name: name is None)
        return names[:MAX_SLOTS]

    def reader_of(self, name: str) -> int | None:
        """The reader that is kept for a card."""
        keys, key = list(self.seats), _lookup_key(name)
        return keys.index(key) if key in keys and len(keys) <= MAX_SLOTS else None


def resolve(
    deck: Deck | None, text: str, options: CardOptions, states: tuple[str, ...] = ()
) -> CardRequest:
    """Like `CardRequest.parse`, and a deck's names come first. `options` add to its card's own."""
    if deck is None:
        return CardRequest.parse(text, options, states)
    name, *marks = text.split(",")
    if (own := deck.find(name.strip())) is None:
        if DECK_NAME.fullmatch(name) and not builtin_path(name) and not Path(name).exists():
            raise not_dealt(name, deck.names)
        return CardRequest.parse(text, replace(options, pki=deck.pki or options.pki), states)
    both = replace(
        own.options,
        pki=deck.pki or options.pki,
        cache=options.cache,
        atr=options.atr or own.options.atr,
        contactless=options.contactless or own.options.contactless,
        transport_pin=options.transport_pin or own.options.transport_pin,
        wishes=merged(own.options.wishes, options.wishes),
    )
    return replace(own, options=both).with_marks([*states, *marks])


def merged(own: Wishes, added: Wishes) -> Wishes:
    """A whole name puts an end to the parts of the old one, and a PIN for all to the single."""
    own = dict(own)
    if "name" in added.get("field", ()):
        own["field"] = {key: it for key, it in own.get("field", {}).items() if key not in PARTS}
    for key in ("pin", "puk"):
        if EVERY in added.get(key, ()):
            own.pop(key, None)
    tables = {key: own[key] | it for key, it in added.items() if isinstance(own.get(key), dict)}
    return {**own, **added, **tables}


def read(path: Path) -> Deck:
    text = ""
    try:
        text = userfiles.read_text(path, MAX_SIZE)
        return _deck(path.absolute(), _plain_keys(toml.parse(text)))
    except ValueError as error:
        raise ViccError(f"{path}: {_explained(str(error), text)}") from None
    except _Mistake as mistake:
        raise ViccError(f"{path}: {mistake.args[0]}: {mistake.args[1]}") from None


def _explained(complaint: str, text: str) -> str:
    """TOML's own complaint, with the card and key of its line. No value is repeated."""
    number = re.search(r"\(at line (\d+), column \d+\)$", complaint)
    *above, line = text.split("\n")[: int(number[1])] if number else [""]
    if line.lstrip().startswith("[") and not line.isascii():
        return f'{complaint}. Put a name with an umlaut in quotes, as in [cards."ärztin"].'
    if not (key := re.match(r"\s*([\w.-]{1,80})\s*=", line)):
        return f"{complaint}. Correct the deck."
    header = next((each for each in reversed(above) if each.lstrip().startswith("[")), "")
    card = re.match(r"""\s*\[\s*cards\.["']?([\w-]{1,64})""", header, re.IGNORECASE)
    if "overwrite" in complaint:
        cure = "Give the key once."
    elif "\\" in line:
        cure = "Write a path with /, or put it in single quotes."
    else:
        cure = 'Put the value in straight quotes, as in "Test", "12.08.1964" or "01067".'
    return f"{f'card {card[1]}, key ' if card else ''}{key[1]}: {complaint}. {cure}"


def _deck(path: Path, document: Table) -> Deck:
    written = str(document.get("format"))
    version = int(written) if re.fullmatch("[0-9]{1,9}", written) else 0
    if version > FORMAT:
        raise ViccError(f"{path} is a deck of format {version}. Upgrade hba-vicc to read it.")
    if version != FORMAT or "card" in document:
        raise ViccError(
            f"{path} is not a deck. One begins with `format = {FORMAT}`, "
            "and has a table such as [cards.doctor] for each card."
        )
    for key in document.keys() - _TOP_KEYS:
        raise _Mistake(key[:80], f"A deck has no such key. Choose from: {', '.join(_TOP_KEYS)}.")
    cards = document.get("cards")
    if not isinstance(cards, dict) or not 1 <= len(cards) <= MAX_CARDS:
        raise _Mistake(
            "cards", f"Give 1 to {MAX_CARDS} cards, each a table such as [cards.doctor]."
        )
    seats: dict[str, Seat] = {}
    for name, table in cards.items():
        if not DECK_NAME.fullmatch(name) or _lookup_key(name) in seats:
            raise _Mistake(
                f"card {name[:80]!r}",
                "Give it a name of its own: a letter, then up to 63 letters, digits and hyphens.",
            )
        try:
            seats[_lookup_key(name)] = _seat(path, name, table)
        except _Mistake as mistake:
            raise _Mistake(f"card {name}, key {mistake.args[0]}", mistake.args[1]) from None
    if (inserted := sum(seat.inserted for seat in seats.values())) > MAX_SLOTS:
        raise _Mistake(
            "cards",
            f"{inserted} are inserted, and there can be {MAX_SLOTS} readers. "
            "Give the others `inserted = false`.",
        )
    return Deck(path, _pki(path, document), seats)


def _pki(path: Path, document: Table) -> Path | None:
    if "seed" not in document:
        return _file(path, "pki", document["pki"]) if "pki" in document else None
    if "pki" in document:
        raise _Mistake("pki", "A seed makes a PKI of its own. Leave out one or the other.")
    seed = document["seed"]
    if type(seed) not in (str, int) or not 0 < len(str(seed).strip()) <= MAX_SEED:
        raise _Mistake("seed", f"Give a text of 1 to {MAX_SEED:,} characters, in quotes.")
    return seeded_pki(str(seed).strip())


def _seat(path: Path, name: str, table: Any) -> Seat:
    if not isinstance(table, dict):
        raise _Mistake("profile", f"Write the card as a table: [cards.{name}], then its keys.")
    table = _plain_keys(table)
    key, source = _source(path, table)
    flags = {flag: _flag(flag, table.pop(flag, flag == "inserted")) for flag in _FLAGS}
    states = table.pop("states", [])
    states = [states] if isinstance(states, str) else states
    if not isinstance(states, list) or not all(isinstance(state, str) for state in states):
        raise _Mistake("states", 'Give a list of names, such as ["expired", "blocked-pin"].')
    try:
        identity(source)
        key = "atr"
        atr = parse_atr(str(table.pop("atr"))) if "atr" in table else None
        options = CardOptions(
            atr=atr,
            contactless=flags["contactless"],
            transport_pin=flags["transport-pin"],
            wishes=normalise(table | _with_slashes(table), path.parent),
            label=name,
        )
        key = "states"
        request = CardRequest(source, options, origin=f"{path}: card {name}").with_marks(states)
    except ViccError as error:
        raise _Mistake(error.key if isinstance(error, WishError) else key, str(error)) from None
    return Seat(request, flags["inserted"])


def _with_slashes(table: Table) -> Table:
    """The keys that name files, which a deck from Windows does with backslashes."""

    def mended(value: object) -> object:
        if isinstance(value, dict):
            return {name: mended(inner) for name, inner in value.items()}
        if isinstance(value, list):
            return list(map(mended, value))
        return value.replace("\\", "/") if isinstance(value, str) else value

    return {key: mended(table[key]) for key in table.keys() & _FILES}


def _source(path: Path, table: Table) -> tuple[str, str]:
    """Takes out the key that says what the card is, and returns it with its CARD."""
    keys = [key for key in ("profile", "file") if key in table]
    if len(keys) != 1:
        raise _Mistake("profile", 'Give either a profile, such as "hba", or a file.')
    value = table.pop(key := keys[0])
    if key == "profile" and isinstance(value, str):
        value = value.strip()
        if builtin_path(value) or not (
            re.search(r"[/\\]|\.toml$", value, re.I) or _file(path, key, value).exists()
        ):
            return key, value
    return key, str(_file(path, key, value))


def _file(deck: Path, key: str, value: object) -> Path:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise _Mistake(key, "Give a name, in quotes.")
    # A deck from Windows has backslashes, and no shell expands ~ here.
    return deck.parent / os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111


def _flag(key: str, value: object) -> bool:
    words = {"true": True, "yes": True, "ja": True, "false": False, "no": False, "nein": False}
    if (flag := words.get(str(value).strip().lower())) is None:
        raise _Mistake(key, "Give true or false.")
    return flag


def _plain_keys(table: Table) -> Table:
    plain: Table = {}
    for written, value in table.items():
        key = re.sub(r"[\s_]+", "-", written.strip().lower())
        if (key := _SYNONYMS.get(key, key)) in plain:
            raise _Mistake(written[:80], "It is given twice. Give it once.")
        plain[key] = value
    return plain


def _lookup_key(name: str) -> str:
    """A card that is named like a profile takes the place of that, under each of its names."""
    builtin = builtin_path(name)
    return builtin.stem if builtin else name.casefold()
