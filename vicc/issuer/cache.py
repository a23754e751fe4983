"""Throw-away cards, which are issued once and then come from the cache.

A hit generates no key, parses no TOML and imports no X.509 code. An entry is a SHA-256 digest on
a line of its own, then the JSON that it covers.
"""

import hashlib
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypedDict, Unpack

import cos
import vicc
from cos.objects import ObjectSystem, codec
from vicc.common import userfiles, writing, xdg
from vicc.common.errors import ViccError
from vicc.issuer import passwords
from vicc.issuer.folder import PkiFolder
from vicc.issuer.order import Validity, blaming, today
from vicc.issuer.wishes import MAX_FILE_SIZE, Wishes, files, normalise
from vicc.storage import profile as profiles

log = logging.getLogger(__name__)

FORMAT = 1
MAX_ENTRIES = 256
MAX_ENTRY_SIZE = 32 * 1024 * 1024
RENEWAL = timedelta(days=90)
"""A card is issued anew when its certificates have no longer than this to run."""

_ISSUING_CODE = (
    (vicc, ("common/der.py", "common/toml.py", "issuer/**/*.py", "storage/profile/*.py")),
    (cos, ("access/*.py", "cvc/*.py", "objects/*.py")),
)


class _Issued(NamedTuple):
    card: ObjectSystem
    personal_pins: list[str]
    validity: Validity
    warnings: list[str]


class _Options(TypedDict, total=False):
    pki: Path | None
    cache: Path | None
    instance: int
    label: str
    wishes: Wishes
    transport_pin: bool


class _Request(NamedTuple):
    path: Path
    pki: Path | None = None
    cache: Path | None = None
    instance: int = 0
    label: str = ""
    wishes: Wishes = MappingProxyType({})
    transport_pin: bool = False
    """Only with PINs of the user's, which may then be shorter. Other cards serve both ways."""


def throw_away(
    profile: str | Path, *, warn: Callable[[str], None] = log.warning, **options: Unpack[_Options]
) -> ObjectSystem:
    """A card of the profile in its issued state, with its own ICCSN and keys.

    Cards differ by `label` and by `instance`. `cache` takes the place of the user's
    cache folder. `warn` hears of doubtful holder data, whether or not the card was cached.
    """
    issued = _cached(_request(profile, options))
    for warning in issued.warnings:
        warn(warning)
    card = ObjectSystem(issued.card.attributes, issued.card)
    if options.get("transport_pin"):
        passwords.put_in_transport(card, issued.personal_pins)
        card.commit()
    return card


def is_cached(profile: str | Path, **options: Unpack[_Options]) -> bool:
    """Whether `throw_away` would have nothing to issue."""
    request = _request(profile, options)
    folder = PkiFolder(request.pki)
    entry = _entry(request, folder)
    return bool(entry and _read(entry, _source(_inputs(request), folder), request))


def location(pki: Path, cache: Path | None = None) -> Path:
    """The folder for the cards of this PKI. Those of a temporary one lie beside it."""
    return (pki.parent if xdg.is_in_stand_in(pki) else cache or xdg.cache_folder()) / "cards"


def _request(profile: str | Path, options: _Options) -> _Request:
    asked = _Request(profiles.locate(profile), **options)
    wishes = normalise(asked.wishes, Path())
    return asked._replace(wishes=wishes, transport_pin=asked.transport_pin and "pin" in wishes)


def _cached(request: _Request) -> _Issued:
    inputs, folder = _inputs(request), PkiFolder(request.pki)
    entry = _entry(request, folder)
    if entry and (issued := _read(entry, _source(inputs, folder), request)):
        return issued
    issued = _issue(request)
    if entry:
        source = _source(inputs, PkiFolder(request.pki))
        # A cache that cannot be written only costs time.
        with suppress(OSError), writing.locked(entry.parent):
            if first := _read(entry, source, request):  # Another process was quicker.
                return first
            _write(entry, source, issued)
            _prune(entry.parent)
    return issued


def _entry(request: _Request, folder: PkiFolder) -> Path | None:
    """Its name says which card it is, and its source what that is made from.

    So an edit of the profile leaves no litter.
    """
    wishes = json.dumps([request.wishes, request.transport_pin], sort_keys=True)
    place = str(request.path.resolve()), folder.identity, request.instance, request.label
    with suppress(ViccError):
        return location(folder.path, request.cache) / f"{_digest(FORMAT, *place, wishes)[:32]}.card"
    return None


def _issue(request: _Request) -> _Issued:
    from concurrent.futures import ThreadPoolExecutor

    from vicc.issuer.pki import Pki

    profile, warnings = profiles.load(request.path), list[str]()
    # The keys of a new PKI are made during the next import, and along with the card's own.
    with ThreadPoolExecutor(1) as background:
        authorities = Pki(request.pki, background)
        from vicc.issuer.ordering import order_of
        from vicc.issuer.personalisation import issue, personal_pins

        order = replace(
            order_of(request.wishes, profile),
            label=request.label,
            instance=request.instance,
            transport_pin=request.transport_pin,
        )
        card = issue(profile, order, authorities, warnings.append)
    return _Issued(card, personal_pins(profile), order.validity, warnings)


def _inputs(request: _Request) -> str:
    """Changes with the profile, those that it extends, and the files that the wishes name."""
    contents = [source.text.encode() for source in profiles.sources(request.path)]
    for key, file in sorted(files(request.wishes)):
        with blaming(key):
            contents.append(userfiles.read_bytes(file, MAX_FILE_SIZE))
    return _digest(*(hashlib.sha256(content).hexdigest() for content in contents))


def _source(inputs: str, folder: PkiFolder) -> str:
    return _digest(inputs, folder.state, _code())


@lru_cache(1)
def _code() -> str:
    """Changes with the code that issues cards, since another release may issue another card."""
    digest = hashlib.sha256()
    for package, patterns in _ISSUING_CODE:
        for pattern in patterns:
            for path in sorted(Path(package.__path__[0]).glob(pattern)):
                with suppress(OSError):
                    digest.update(path.read_bytes())
    return digest.hexdigest()


def _digest(*parts: str | int) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _read(entry: Path, source: str, request: _Request) -> _Issued | None:
    """`None` if the entry is absent, damaged, outdated or near the end of its validity."""
    issued = _decode(entry, userfiles.stamp(entry), source)
    if request.wishes.keys() & {"valid-from", "valid-until"}:  # A new card would have no more.
        return issued
    if issued and issued.validity.first_day <= today() < issued.validity.last_day - RENEWAL:
        return issued
    return None


@lru_cache(32)
def _decode(entry: Path, _stamp: object, source: str) -> _Issued | None:
    try:
        digest, _, content = userfiles.read_bytes(entry, MAX_ENTRY_SIZE).partition(b"\n")
        if digest != hashlib.sha256(content).hexdigest().encode():
            return None
        stored = json.loads(content)
        if stored["source"] != source:
            return None
        validity = Validity(*map(date.fromisoformat, stored["validity"]))
        objects = [codec.read_object(path, table) for path, table in stored["objects"].items()]
        card = ObjectSystem(codec.read_attributes(stored["card"]), objects)
    except (ViccError, ValueError):
        return None
    return _Issued(card, stored["personal-pins"], validity, stored["warnings"])


def _write(entry: Path, source: str, issued: _Issued) -> None:
    stored = {
        "source": source,
        "validity": [issued.validity.first_day.isoformat(), issued.validity.last_day.isoformat()],
        "personal-pins": issued.personal_pins,
        "warnings": issued.warnings,
        "card": codec.describe_attributes(issued.card.attributes),
        "objects": {obj.path: codec.describe(obj) for obj in issued.card},
    }
    content = json.dumps(stored).encode()
    writing.replace(entry, hashlib.sha256(content).hexdigest().encode() + b"\n" + content)


def _prune(folder: Path) -> None:
    entries = sorted(folder.glob("*.card"), key=lambda entry: entry.stat().st_mtime_ns)
    for entry in entries[:-MAX_ENTRIES]:
        entry.unlink()
