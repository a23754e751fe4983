"""Opens whatever a user names as a card: a profile, a card file or an XML image."""

import logging
import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Self

from cos.access.rules import Interface
from cos.card import PCSC_CONTACTLESS_ATR, Card
from cos.objects import (
    CardAttributes,
    Changes,
    ConnectionKeyObject,
    InvalidObject,
    ObjectSystem,
    RegularPassword,
    StorageFailure,
    Store,
    TransportStatus,
)
from vicc.common import atr, userfiles
from vicc.common.errors import ViccError, reported, whereabouts
from vicc.common.spelling import closest
from vicc.issuer import is_cached, throw_away
from vicc.issuer.wishes import Wishes
from vicc.layers.opensc import MYEID_ATR
from vicc.storage import cardfile, profile

log = logging.getLogger(__name__)

DEFAULT_CARD = "hba"

_ATR_LINE = re.compile(r'\n(?:warm-|contactless-)?atr = "(.*?)"')


@dataclass(frozen=True, kw_only=True)
class CardOptions:
    """All but `atr` and `contactless` bear on cards that are issued from a profile."""

    pki: Path | None = None
    cache: Path | None = None
    atr: bytes | None = None
    contactless: bool = False
    transport_pin: bool = False
    wishes: Wishes = field(default_factory=dict, repr=False)
    label: str = ""
    """Its name in a deck."""

    def __post_init__(self) -> None:
        if self.atr is not None:
            with reported(ValueError, "The ATR is not valid", "Correct it."):
                atr.check(self.atr)


class Source(StrEnum):
    PROFILE = "profile"
    CARD_FILE = "card file"
    IMAGE = "XML image"


@dataclass(frozen=True)
class Pin:
    """A PIN or CAN as it is on the card. `str` is the line that tells a user."""

    name: str
    digits: str = field(repr=False)
    puk: str = field(default="", repr=False)
    remark: str = ""

    def __str__(self) -> str:
        puk = f", PUK {self.puk}" if self.puk else ""
        remark = f" ({self.remark})" if self.remark else ""
        return f"{self.name} {self.digits or 'not set'}{puk}{remark}"


@dataclass(frozen=True, eq=False)
class LoadedCard:
    """A card's engine, and where it was loaded from. Close it to let others have its card file."""

    card: Card
    source: Source
    persistent: bool
    """Whether the card keeps its changes in a card file."""
    notices: tuple[str, ...]
    """What is not as the user may expect, such as parts of an image that were left out."""
    close: Callable[[], None] = field(repr=False)

    @property
    def title(self) -> str:
        return title_of(self.card.objects.attributes)

    def pins(self) -> list[Pin]:
        objects = self.card.objects
        return [_pin(password) for password in objects.all(RegularPassword)] + [
            Pin(key.name, key.can) for key in objects.all(ConnectionKeyObject) if key.can
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_card(name: str, options: CardOptions | None = None, *, instance: int = 0) -> LoadedCard:
    """Opens a card for use, and logs its notices. Each `instance` of a profile is another card."""
    opened = _open(name, options or CardOptions(), instance, own=True)
    for notice in opened.notices:
        log.warning("%s: %s", (options and options.label) or name, notice)
    return opened


def read_card(name: str, options: CardOptions | None = None, *, instance: int = 0) -> LoadedCard:
    """Like `open_card`, but a card file is only copied, and so may be in use. Logs nothing."""
    return _open(name, options or CardOptions(), instance, own=False)


def identity(name: str) -> str:
    """One string for all names of a card. It is such a name itself, from any working folder."""
    if builtin := profile.builtin_path(name):
        return builtin.stem
    return str(_existing_file(name).resolve())


def needs_issuing(name: str, options: CardOptions) -> bool:
    """Whether it is a profile's card that is not in the cache."""
    source, path, _ = _recognise(name)
    return source is Source.PROFILE and not is_cached(path, **_for_the_issuer(options))


def parse_atr(text: str) -> bytes:
    if text.strip().lower() == "myeid":
        return MYEID_ATR
    try:
        atr.check(octets := userfiles.parse_hex(text))
    except ValueError as error:
        raise ViccError(f"{error}. Give an ATR in hex, or the word myeid.") from None
    return octets


def is_card_file(name: str) -> bool:
    return not profile.builtin_path(name) and cardfile.is_database(Path(name))


def name_of(file: Path) -> str:
    """The CARD that means this file, even if it is named like a profile or an option."""
    name = str(file)
    return f"./{name}" if profile.builtin_path(name) or name.startswith("-") else name


def title_of(attributes: CardAttributes) -> str:
    return f"{attributes.title or attributes.label}, ICCSN {attributes.iccsn.hex().upper()}"


def builtin_atrs() -> set[bytes]:
    """The ATRs of all built-in cards, on either interface. Every start asks, so none is parsed."""
    texts = (profile.read(profile.locate(name)) for name in profile.builtin_names())
    found = (written for text in texts for written in _ATR_LINE.findall(text))
    return {PCSC_CONTACTLESS_ATR, *map(userfiles.parse_hex, found)}


def _open(name: str, options: CardOptions, instance: int, *, own: bool) -> LoadedCard:
    notices: list[str] = []
    store = None
    with ExitStack() as resources:
        source, path, text = _recognise(name)
        if options.wishes and source is not Source.PROFILE:
            raise ViccError(
                f"{name} is issued already, so its holder, PINs and keys cannot be chosen. "
                "Leave them out, or name a profile."
            )
        if source is Source.PROFILE:
            objects = throw_away(
                path, instance=instance, warn=notices.append, **_for_the_issuer(options)
            )
        elif source is Source.IMAGE:
            from vicc.storage import image

            objects, notices = image.parse(text, path)
        else:
            if own:
                file = resources.enter_context(cardfile.CardFile(path))
                objects, store = file.objects, _logged(file.store)
                if not file.writable:
                    notices.append("it is read-only, so commands that change the card answer 6581")
            else:
                objects = cardfile.read(path)
        if options.transport_pin and source is not Source.PROFILE:
            notices.append("it keeps its own PINs; only a profile is issued with transport PINs")
        card = _run(name, objects, store, options)
        return LoadedCard(
            card, source, store is not None, tuple(notices), resources.pop_all().close
        )


def _for_the_issuer(options: CardOptions) -> dict[str, Any]:
    return {key: vars(options)[key] for key in ("pki", "cache", "transport_pin", "wishes", "label")}


def _recognise(name: str) -> tuple[Source, Path, str]:
    """By content, not by extension. An image comes with its text, as a pipe can be read once."""
    if builtin := profile.builtin_path(name):
        return Source.PROFILE, builtin, ""
    from vicc.storage import image  # A built-in card starts sooner without the XML parser.

    path = _existing_file(name)
    if cardfile.is_database(path):
        return Source.CARD_FILE, path, ""
    content = userfiles.read_bytes(path, image.MAX_SIZE)
    try:
        text = userfiles.decode_xml(content)
    except ValueError as error:
        raise ViccError(
            f"{path} is not a card file, a profile or an XML image: as text, {error}. "
            "If it is meant to be text, save it as UTF-8."
        ) from None
    if text.lstrip().startswith("<"):
        return Source.IMAGE, path, text
    if "\0" in text or ("=" not in text and path.suffix.lower() != ".toml"):
        what = "is not a card file, a profile or an XML image" if content else "is empty"
        raise ViccError(f"{path} {what}. Make a card file with `hba-vicc create`.")
    if not path.is_file():
        raise ViccError(f"{path} is not a regular file, as a profile must be. Save it first.")
    return Source.PROFILE, path, ""


def _existing_file(name: str) -> Path:
    try:
        if name:
            Path(name).stat()
            return Path(name)
    except (FileNotFoundError, ValueError):
        pass
    except OSError as error:
        raise userfiles.unreadable(name, error) from error
    raise _unknown(name)


def _unknown(name: str) -> ViccError:
    card, comma, _ = name.partition(",")
    if comma and (profile.builtin_path(card) or os.path.isfile(card)):  # noqa: PTH113
        return ViccError(
            f"There is no file named {name!r}, and this command takes no words after a card's "
            "name. For a card in a state, make a card file with `hba-vicc create --state`."
        )
    names = profile.all_names()
    close = closest(name.lower(), names, cutoff=0.7)
    return ViccError(
        f"There is no profile and no file named {name!r}. "
        + (f"Did you mean {close[0]}? " if close else "")
        + f"Name a card file, a profile TOML, an XML image or one of: {', '.join(names)}."
    )


def _run(name: str, objects: ObjectSystem, store: Store | None, options: CardOptions) -> Card:
    interface = Interface.CONTACTLESS if options.contactless else Interface.CONTACT
    if options.contactless and not any(
        side is interface for obj in objects for side, _ in obj.rules.by_situation
    ):
        raise ViccError(f"{name} has no contactless interface. Use it with its contacts.")
    if options.atr:
        store = _lend_atr(objects, options.atr, store)
    with reported(InvalidObject, name, "Correct that, or upgrade hba-vicc."):
        return Card(objects, os.urandom, interface=interface, store=store, on_error=_log_error)


def _lend_atr(objects: ObjectSystem, lent: bytes, store: Store | None) -> Store | None:
    """Gives the card another ATR. Returns a store that keeps it out of the card file."""
    own = objects.attributes
    objects.attributes = replace(own, atr=lent, warm_atr=None, contactless_atr=lent)
    objects.commit()
    if store is None:
        return None

    def store_with_own_atr(changes: Changes) -> None:
        attributes = changes.attributes and changes.attributes.with_atrs_of(own)
        store(replace(changes, attributes=attributes))

    return store_with_own_atr


def _logged(store: Store) -> Store:
    def store_or_log(changes: Changes) -> None:
        try:
            store(changes)
        except StorageFailure as failure:
            log.error("The card answers 6581: %s", failure)
            raise

    return store_or_log


def _log_error(error: Exception) -> None:
    log.error("The card answers 6F00 because of a fault in hba-vicc.\n%s", whereabouts(error))


def _pin(password: RegularPassword) -> Pin:
    status = password.transport_status
    remark = "transport PIN" if status is TransportStatus.TRANSPORT_PIN else ""
    return Pin(
        password.name,
        "" if status is TransportStatus.EMPTY_PIN else password.secret,
        password.puk,
        remark if password.retry_counter else "blocked",
    )
