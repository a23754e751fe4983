"""Which of a card's certificates are revoked or unknown. The card itself knows nothing of it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time
from pathlib import Path
from typing import Self

import msgspec

from cos.objects import ObjectSystem
from vicc.cards.opening import LoadedCard, Source
from vicc.cards.states import State, StateName, words
from vicc.common.errors import ViccError
from vicc.issuer import register
from vicc.issuer.order import EARLIEST_DAY, LATEST_DAY, now, read_day
from vicc.issuer.register import Issued, Key, Mark, Status
from vicc.storage import cardfile

FORMAT = 1
ANNEX = "revocations"

_OF_STATES: dict[StateName, Status] = {
    StateName.REVOKED: "revoked",
    StateName.STATUS_UNKNOWN: "unknown",
}


class _Versioned(msgspec.Struct):
    format: int


class _Annex(_Versioned):
    certificates: list[Mark]


class Revocations:
    """Those in a card `file`, whoever writes them, and above them those that end with the card."""

    def __init__(self, file: Path | None = None, *, lasting: bool = False) -> None:
        self.file = file
        self.lasting = lasting
        """Whether changes go into the file."""
        self.own: dict[Key, Mark] = {}
        self._stored: dict[Key, Mark] = {}

    @classmethod
    def of(cls, card: LoadedCard, name: str, states: Iterable[str]) -> Self:
        file = Path(name).resolve() if card.source is Source.CARD_FILE else None
        revocations = cls(file, lasting=card.persistent)
        revocations.own = of_states(card.card.objects, states)
        return revocations

    @property
    def marks(self) -> list[Mark]:
        """All that are not good. What a file last said holds when it has gone."""
        with suppress(ViccError):
            self._read()
        return _not_good((self._stored | self.own).values())

    def change(self, marks: Sequence[Mark]) -> None:
        if not (self.file and self.lasting):
            self.own = _merged(self.own, marks)
            return
        file = self.file
        cardfile.change_annex(
            file, ANNEX, lambda before: _encode(_merged(_decode(before, file), marks).values())
        )
        self.publish()

    def follow(self, certificates: Iterable[Issued]) -> None:
        """The statuses that end with the card pass to the certificates that now have the names."""
        by_name = {mark.name: mark for mark in self.own.values()}
        self.own = {
            each.key: Mark(each.name, *each.key, mark.status, mark.time)
            for each in certificates
            if (mark := by_name.get(each.name))
        }

    def publish(self) -> None:
        """Tells the register of the file's certificates, for responders that lack the card."""
        if self.file:
            self._read()
            certificates = list(register.on_card(cardfile.read(self.file)))
            register.enter(certificates, lasting=True)
            register.set_marks((each.key for each in certificates), self._stored.values())

    def _read(self) -> None:
        if self.file:
            self._stored = _decode(cardfile.read_annex(self.file, ANNEX), self.file)


def of_states(objects: ObjectSystem, states: Iterable[str]) -> dict[Key, Mark]:
    """They hold since the certificates began. That of one certificate beats that of several."""
    parsed = [state for state in map(State.parse, words(states)) if state.name in _OF_STATES]
    chosen = [(choose(objects, state.pin), _OF_STATES[state.name]) for state in parsed]
    return {
        each.key: Mark(each.name, *each.key, status, min(each.begin, now()))
        for certificates, status in sorted(chosen, key=lambda pair: -len(pair[0]))
        for each in certificates
    }


def annexes(objects: ObjectSystem, states: Iterable[str]) -> dict[str, bytes]:
    """For a new card file in these states."""
    marks = of_states(objects, states)
    return {ANNEX: _encode(marks.values())} if marks else {}


def choose(objects: ObjectSystem, name: str | None) -> list[Issued]:
    """All certificates, those of `rsa` or `ecc`, one, or as with C.HP.QES those of one use."""
    certificates = list(register.on_card(objects))
    if not certificates:
        raise ViccError("This card has no X.509 certificate, so there is none to give a status.")
    if name is None:
        return certificates
    wanted = re.sub(r"^ef\.|\.(pem|der)$", "", name.strip().lower())
    found = [each for each in certificates if wanted in (each.kind, each.name.lower())] or [
        each for each in certificates if each.name.lower().startswith(f"{wanted}.")
    ]
    if not found:
        choices = [*sorted({each.kind for each in certificates}), *(c.name for c in certificates)]
        raise ViccError(
            f"This card has no certificate {name[:80]!r}. Choose from: {', '.join(choices)}."
        )
    return found


def read_time(text: str) -> datetime:
    """A day begins in UTC, as for certificates. A time without a zone is local."""
    try:
        if found := re.fullmatch(r"\s*(\S+?),?[Tt ]+(\d\d?):(.*?)\s*", text):
            rest = re.sub("(UTC|GMT)$", "Z", re.sub(" |UHR$", "", found[3].upper()))
            clock = time.fromisoformat(f"{found[2]:0>2}:{rest}")
            moment = datetime.combine(read_day(found[1], ""), clock).astimezone(UTC)
        else:
            moment = datetime.combine(read_day(text, ""), time.min, UTC)
        if EARLIEST_DAY <= moment.date() <= LATEST_DAY:
            return moment.replace(microsecond=0)
    except (ViccError, ValueError, OverflowError, OSError):
        pass
    raise ViccError(
        f"{text[:80]!r} is no time between {EARLIEST_DAY.year} and {LATEST_DAY.year}. "
        "Give one as 2030-12-31, '2030-12-31 14:00' or 2030-12-31T14:00:00Z."
    )


def _merged(before: dict[Key, Mark], marks: Iterable[Mark]) -> dict[Key, Mark]:
    return before | {mark.key: mark for mark in marks}


def _not_good(marks: Iterable[Mark]) -> list[Mark]:
    return [mark for mark in marks if mark.status != "good"]


def _encode(marks: Iterable[Mark]) -> bytes:
    return msgspec.json.encode(_Annex(FORMAT, _not_good(marks)))


def _decode(content: bytes | None, file: Path) -> dict[Key, Mark]:
    if content is None:
        return {}
    try:
        if (version := msgspec.json.decode(content, type=_Versioned).format) > FORMAT:
            raise ViccError(
                f"The revocations in {file} have format {version}, from a newer release. "
                "Upgrade hba-vicc."
            )
        return _merged({}, msgspec.json.decode(content, type=_Annex).certificates)
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise ViccError(
            f"The revocations in {file} are damaged: {error}. Restore a copy of the card."
        ) from None
