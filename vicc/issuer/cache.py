"""Throw-away cards, which are issued once and then come from the cache.

A hit generates no key, parses no TOML and imports no X.509 code. An entry is a SHA-256 digest on
a line of its own, then the JSON that it covers.
"""

import hashlib
import json
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import cos
import vicc
from cos.objects import ObjectSystem, codec
from vicc.common import userfiles, writing, xdg
from vicc.common.errors import ViccError
from vicc.issuer import passwords
from vicc.issuer.folder import PkiFolder
from vicc.issuer.order import Order, Validity, today
from vicc.storage import profile as profiles

FORMAT = 1
MAX_ENTRIES = 256
MAX_ENTRY_SIZE = 32 * 1024 * 1024
RENEWAL = timedelta(days=90)
"""A card is issued anew when its certificates have no longer than this to run."""

_ISSUING_CODE = (
    (vicc, ("common/der.py", "issuer/**/*.py", "storage/profile.py")),
    (cos, ("access/*.py", "cvc/*.py", "objects/*.py")),
)


class _Issued(NamedTuple):
    card: ObjectSystem
    personal_pins: list[str]
    validity: Validity


def throw_away(
    profile: str | Path,
    *,
    pki: Path | None = None,
    instance: int = 0,
    transport_pin: bool = False,
    cache: Path | None = None,
) -> ObjectSystem:
    """A card of the profile in its issued state. Each `instance` has its own ICCSN and keys.

    `cache` takes the place of the user's cache folder.
    """
    model, personal_pins, _ = _cached(profiles.locate(profile), pki, instance, cache)
    card = ObjectSystem(model.attributes, model)
    if transport_pin:
        passwords.put_in_transport(card, personal_pins)
        card.commit()
    return card


def location(pki: Path, cache: Path | None = None) -> Path:
    """The folder for the cards of this PKI. Those of a temporary one lie beside it."""
    return (pki.parent if xdg.is_in_stand_in(pki) else cache or xdg.cache_folder()) / "cards"


def _cached(path: Path, pki: Path | None, instance: int, cache: Path | None) -> _Issued:
    text, folder = profiles.read(path), PkiFolder(pki)
    try:
        # The name says which card it is, and its source what it is made from: an edit of the
        # profile leaves no litter.
        name = _digest(FORMAT, str(path.resolve()), folder.identity, instance)[:32]
        entry = location(folder.path, cache) / f"{name}.card"
    except ViccError:
        return _issue(path, text, pki)
    if issued := _read(entry, _source(text, folder)):
        return issued
    with ExitStack() as stack:
        try:
            stack.enter_context(writing.locked(entry.parent))
        except OSError:  # A cache that cannot be written only costs time.
            return _issue(path, text, pki)
        if issued := _read(entry, _source(text, PkiFolder(pki))):  # Another process was first.
            return issued
        issued = _issue(path, text, pki)
        with suppress(OSError):
            _write(entry, _source(text, PkiFolder(pki)), issued)
            _prune(entry.parent)
        return issued


def _issue(path: Path, text: str, pki: Path | None) -> _Issued:
    from concurrent.futures import ThreadPoolExecutor

    from vicc.issuer.pki import Pki

    profile, order = profiles.parse(path, text), Order()
    # The keys of a new PKI are made during the next import, and along with the card's own.
    with ThreadPoolExecutor(1) as background:
        authorities = Pki(pki, background)
        from vicc.issuer.personalisation import issue, personal_pins

        card = issue(profile, order, authorities)
    return _Issued(card, personal_pins(profile), order.validity)


def _source(text: str, folder: PkiFolder) -> str:
    return _digest(hashlib.sha256(text.encode()).hexdigest(), folder.state, _code())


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


def _read(entry: Path, source: str) -> _Issued | None:
    """`None` if the entry is absent, damaged, outdated or near the end of its validity."""
    issued = _decode(entry, userfiles.stamp(entry), source)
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
    return _Issued(card, stored["personal-pins"], validity)


def _write(entry: Path, source: str, issued: _Issued) -> None:
    stored = {
        "source": source,
        "validity": [issued.validity.first_day.isoformat(), issued.validity.last_day.isoformat()],
        "personal-pins": issued.personal_pins,
        "card": codec.describe_attributes(issued.card.attributes),
        "objects": {obj.path: codec.describe(obj) for obj in issued.card},
    }
    content = json.dumps(stored).encode()
    writing.replace(entry, hashlib.sha256(content).hexdigest().encode() + b"\n" + content)


def _prune(folder: Path) -> None:
    entries = sorted(folder.glob("*.card"), key=lambda entry: entry.stat().st_mtime_ns)
    for entry in entries[:-MAX_ENTRIES]:
        entry.unlink()
