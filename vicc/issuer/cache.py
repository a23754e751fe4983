"""Throw-away cards, which are issued once and then come from the cache.

A hit generates no key, parses no TOML and imports no X.509 code. An entry is a SHA-256 digest on
a line of its own, then the JSON that it covers.
"""

import hashlib
import json
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from pathlib import Path

from cos.objects import ObjectSystem, codec
from vicc import userfiles, xdg
from vicc.errors import ViccError
from vicc.issuer import files
from vicc.issuer.folder import PkiFolder
from vicc.issuer.order import Order, today
from vicc.storage import profile as profiles

FORMAT = 1
MAX_ENTRIES = 256
MAX_ENTRY_SIZE = 16 * 1024 * 1024
RENEWAL = timedelta(days=90)
"""A card is issued anew when its certificates have no longer than this to run."""


def throw_away(
    profile: str | Path, *, pki: Path | None = None, instance: int = 0, transport_pin: bool = False
) -> ObjectSystem:
    """A card of the profile in its issued state. Each `instance` has its own ICCSN and keys."""
    path = profiles.locate(profile)
    text = profiles.read(path)
    folder = xdg.cache_folder() / "cards"
    # `name` says which card it is and `source` what it is made from: an edit leaves no litter.
    name = _digest(FORMAT, path.resolve(), PkiFolder(pki).identity, instance, transport_pin)
    entry, source = folder / f"{name[:32]}.card", _digest(text, _issuer_state())
    if card := _read(entry, source):
        return card
    with ExitStack() as stack:
        try:
            stack.enter_context(files.locked(folder))
        except OSError:  # A cache that cannot be written only costs time.
            return _issue(path, text, Order(transport_pin=transport_pin), pki)
        if card := _read(entry, source):
            return card
        order = Order(transport_pin=transport_pin)
        card = _issue(path, text, order, pki)
        with suppress(OSError):
            _write(entry, source, card, order)
            _prune(folder)
        return card


def _issue(path: Path, text: str, order: Order, pki: Path | None) -> ObjectSystem:
    from vicc.issuer.personalisation import issue
    from vicc.issuer.pki import Pki

    return issue(profiles.parse(path, text), order, Pki(pki))


def _issuer_state() -> list[tuple[str, int]]:
    """Changes with the issuer's code, since another release may issue another card."""
    return sorted(
        (path.name, path.stat().st_mtime_ns) for path in Path(__file__).parent.glob("*.py")
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _read(entry: Path, source: str) -> ObjectSystem | None:
    """`None` if the entry is absent, damaged, outdated or near the end of its validity."""
    try:
        digest, _, content = userfiles.read_bytes(entry, MAX_ENTRY_SIZE).partition(b"\n")
        if digest != hashlib.sha256(content).hexdigest().encode():
            return None
        stored = json.loads(content)
        first_day, last_day = map(date.fromisoformat, stored["validity"])
        if stored["source"] != source or not first_day <= today() < last_day - RENEWAL:
            return None
        objects = [codec.read_object(path, table) for path, table in stored["objects"].items()]
        return ObjectSystem(codec.read_attributes(stored["card"]), objects)
    except (ViccError, ValueError):
        return None


def _write(entry: Path, source: str, card: ObjectSystem, order: Order) -> None:
    stored = {
        "source": source,
        "validity": [order.validity.first_day.isoformat(), order.validity.last_day.isoformat()],
        "card": codec.describe_attributes(card.attributes),
        "objects": {obj.path: codec.describe(obj) for obj in card},
    }
    content = json.dumps(stored).encode()
    files.replace(entry, hashlib.sha256(content).hexdigest().encode() + b"\n" + content)


def _prune(folder: Path) -> None:
    entries = sorted(folder.glob("*.card"), key=lambda entry: entry.stat().st_mtime_ns)
    for entry in entries[:-MAX_ENTRIES]:
        entry.unlink()
