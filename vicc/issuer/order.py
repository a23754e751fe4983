"""What a card is to be issued with. Whatever an order leaves open, the profile decides."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple, Self

from cos.crypto.keys import PrivateKey
from vicc.common.errors import ViccError

# CV certificates write years with two digits.
EARLIEST_DAY = date(2000, 1, 1)
LATEST_DAY = date(2099, 12, 31)
LIFETIME = timedelta(days=5 * 365)

EVERY = "*"
"""In the place of a name: all the PINs or PUKs that a card is issued with."""

PARTS = ("title", "given-name", "name-suffix", "name-particle", "surname")
"""The holder fields of a name, in their natural order."""

_MONTHS = "j[aä]n feb m[aä]?r apr ma[iy] jun jul aug sep o[ck]t nov de[cz]".split()  # noqa: SIM905
_DAY_FORMS = (
    r"(?P<day>[0-3]\d)(?P<month>0\d|1[012])(?P<year>(19|20)\d\d)",  # No month is the 19th or 20th.
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
)


class WishError(ViccError):
    """A mistake in what a card is to be issued with. `key` names the wish or holder field."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key

    def __str__(self) -> str:
        return str(self.args[1])


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Lays an error at the door of this wish, unless it has named one itself."""
    try:
        yield
    except WishError:
        raise
    except ViccError as error:
        raise WishError(key, str(error)) from None


def read_day(text: str, what: str) -> date:
    """A day as a user writes it. 01/02/2031 is refused: its month is a matter of country."""
    numeric = text.strip()
    if found := re.fullmatch(r"(\d\d?)\.? ?([^\W\d]{3,})\.? (\d{4})", numeric):
        name = found[2].lower().replace("ae", "ä")
        for number, month in enumerate(_MONTHS, 1):
            numeric = f"{found[1]}.{number}.{found[3]}" if re.match(month, name) else numeric
    for form in _DAY_FORMS:
        if found := re.fullmatch(form, numeric, re.ASCII):
            try:
                return date(int(found["year"]), int(found["month"]), int(found["day"]))
            except ValueError:
                raise ViccError(
                    f"{what} cannot be {text!r}. Give a day of the calendar: there is no such day."
                ) from None
    raise ViccError(f"{what} cannot be {text!r}. Give a day as 2030-12-31, 31.12.2030 or 20301231.")


def now() -> datetime:
    """To the second, as certificates and their statuses have it."""
    return datetime.now(UTC).replace(microsecond=0)


def today() -> date:
    return now().date()


@dataclass(frozen=True)
class Validity:
    """The days on which a certificate is valid, both included, in UTC."""

    first_day: date
    last_day: date

    def __post_init__(self) -> None:
        for day in (self.first_day, self.last_day):
            if not EARLIEST_DAY <= day <= LATEST_DAY:
                raise ViccError(
                    f"A CV certificate cannot state {day}. "
                    f"Keep the validity between {EARLIEST_DAY} and {LATEST_DAY}."
                )
        if self.first_day > self.last_day:
            raise ViccError(
                f"The validity ends on {self.last_day}, before it begins. Swap the days."
            )

    @classmethod
    def of(cls, first_day: date | None = None, last_day: date | None = None) -> Self:
        """By default five years from yesterday, which a clock that lags accepts too."""
        if first_day is None:
            first_day = today() - timedelta(days=1)
            if last_day and last_day < first_day:
                first_day = max(last_day, EARLIEST_DAY + LIFETIME) - LIFETIME
        return cls(first_day, last_day or min(first_day, LATEST_DAY - LIFETIME) + LIFETIME)

    @property
    def begin(self) -> datetime:
        return datetime.combine(self.first_day, time.min, UTC)

    @property
    def end(self) -> datetime:
        """The last second, as X.509 counts."""
        return datetime.combine(self.last_day, time(23, 59, 59), UTC)


class Credential(NamedTuple):
    """A user's own key, with its X.509 certificate in DER unless the test PKI is to issue one."""

    key: PrivateKey
    certificate: bytes | None = None


class Document(NamedTuple):
    """A user's own insurance data as the card is to hold them, and the holder fields in them."""

    file: Path
    content: bytes
    fields: Mapping[str, str]
    version: str


@dataclass(frozen=True, kw_only=True)
class Order:
    """`pins`, `puks` and `credentials` go by the name or path of a password or private key."""

    holder: Mapping[str, str] = field(default_factory=dict)
    access_profile: str | None = None
    iccsn: str | None = None
    atr: bytes | None = None
    validity: Validity = field(default_factory=Validity.of)
    pins: Mapping[str, str] = field(default_factory=dict, repr=False)
    puks: Mapping[str, str] = field(default_factory=dict, repr=False)
    can: str | None = field(default=None, repr=False)
    transport_pin: bool = False
    credentials: Mapping[str, Credential] = field(default_factory=dict, repr=False)
    documents: Mapping[str, Document] = field(default_factory=dict)
    label: str = ""
    """With `instance`, it picks the default holder, and in a seeded PKI the keys."""
    instance: int = 0
    """How many cards of its label, or else of its profile, come before it."""
