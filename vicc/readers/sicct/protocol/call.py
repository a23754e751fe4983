"""One terminal command under way: its checks (5.4.2), and how it waits for keys and cards."""

import logging
import math
from collections.abc import Callable, Container, Generator
from typing import NamedTuple, TypeVar

from cos import tlv
from cos.apdu import Command
from cos.smartcard import Smartcard
from vicc.common.errors import ViccError, whereabouts
from vicc.common.presence import CardPulled
from vicc.readers.sicct.protocol.device import Bay
from vicc.readers.sicct.protocol.link import Link
from vicc.readers.sicct.protocol.memory import Memory
from vicc.readers.sicct.protocol.objects import (
    CHARACTER_SETS,
    DISPLAY,
    ISO_646,
    KEYPAD,
    REFERENCED,
    Refused,
    Sw,
    Tag,
    read_text,
    unit_of,
)

log = logging.getLogger(__name__)

T = TypeVar("T")

MAX_TEXT = 127
_GUARANTEED_TEXT, _GUARANTEED_PROMPT = 48, 10  # TIP1-A_3080 to 3085


class Wait(NamedTuple):
    deadline: float = math.inf
    takes_keys: bool = False


Steps = Generator[Wait, str | None, T]
"""It is resumed with a key, or with `None` whenever time has passed or a slot has changed."""

Text = tuple[str, str]
"""A message and its prompt."""


class Call:
    """A command makes its checks in the order of these methods, which is that of table 7."""

    def __init__(self, link: Link, command: Command) -> None:
        self.link = link
        self.device = link.device
        self.command = command
        self.units: set[int] = set()
        self.remark = ""
        """For the trace."""
        self.is_tolerated = False
        self._objects: list[tlv.Tlv] = []

    def tolerate(self, status: Sw, reason: str) -> None:
        """For a form that clients use, though not every terminal has to take it."""
        if self.device.strict:
            raise Refused(status, reason)
        self.is_tolerated = True

    def check_form(self, *, data: bool | None = None, le: bool | None = None) -> None:
        """Whether the command must or must not have a data field and an Le field."""
        if data not in (None, bool(self.command.data)):
            raise Refused(Sw.WRONG_LENGTH, f"it takes {'a' if data else 'no'} data field")
        if le not in (None, bool(self.command.le)):
            raise Refused(Sw.WRONG_LE, f"it takes {'an' if le else 'no'} Le field")

    def check_p2(self, holds: bool) -> None:
        if not holds:
            raise Refused(Sw.WRONG_PARAMETERS, f"P2 cannot be {self.command.p2:02X}")

    def address(self, allowed: Container[int], *, context: bool = False) -> int:
        """The unit of P1. A `context` may name the display and the keypad beside it."""
        is_referenced = self.command.p1 == REFERENCED
        if not is_referenced and (
            unit_of(self.command.p1) not in allowed or self.command.p1 & 0x0F == 0x0F
        ):
            raise Refused(Sw.WRONG_PARAMETERS, f"P1 cannot be {self.command.p1:02X}")
        self._objects = tlv.parse(self.command.data)
        if not is_referenced:
            return unit_of(self.command.p1)

        tags = (Tag.UNIT, Tag.UNIT_CONTEXT) if context else (Tag.UNIT,)
        naming = [found for found in self._objects if found.tag in tags]
        self._objects = [found for found in self._objects if found.tag not in tags]
        if len(naming) != 1:
            status = Sw.TOO_MANY_OBJECTS if naming else Sw.MISSING_OBJECT
            raise Refused(status, "with P1 = FF, one data object names the unit")
        is_context = naming[0].tag == Tag.UNIT_CONTEXT
        indexes = tlv.parse(naming[0].value) if is_context else naming
        units = {int.from_bytes(value) for tag, value in indexes if (tag, len(value)) == (0x84, 2)}
        if len(units) != len(indexes) or (is_context and len(units) not in (2, 3)):
            raise Refused(Sw.INVALID_OBJECT, "the units are not named as 5.5.10.9 and 10 say")
        main = [unit for unit in units if unit in allowed]
        if len(main) != 1 or not units <= {*main, DISPLAY, KEYPAD}:
            raise Refused(Sw.WRONG_PARAMETERS, "the command is not for that unit")
        return main[0]

    def address_slot(self) -> Bay:
        return self.device.bays[self.address(self.slots, context=True) - 1]

    @property
    def slots(self) -> range:
        return range(1, len(self.device.bays) + 1)

    def check_objects(self, most: dict[int, int], *needed: int) -> None:
        """`most` says how often each tag may occur. A message counts as a label."""
        tags = [Tag.LABEL if tag == Tag.MESSAGE else tag for tag, _ in self._objects]
        if stray := set(tags) - set(most):
            raise Refused(Sw.INVALID_OBJECT, f"it takes no data object {min(stray):02X}")
        if self.values(Tag.LABEL) and self.values(Tag.MESSAGE):
            raise Refused(Sw.INVALID_OBJECT, "its texts are all 50 or all A0")
        if missing := set(needed) - set(tags):
            raise Refused(Sw.MISSING_OBJECT, f"the data object {min(missing):02X} is missing")
        for tag, limit in most.items():
            if tags.count(tag) > limit:
                raise Refused(Sw.TOO_MANY_OBJECTS, f"it takes at most {limit} of {tag:02X}")

    def values(self, tag: int) -> list[bytes]:
        return [found.value for found in self._objects if found.tag == tag]

    def waiting_times(self, *defaults: int) -> list[int]:
        """In seconds. A 0 counts as none (5.5.10.21)."""
        given = self.values(Tag.WAITING_TIME)
        if any(len(value) != 1 for value in given):
            raise Refused(Sw.INVALID_OBJECT, "a waiting time has one octet")
        seconds = [value[0] for value in given] + [0] * len(defaults)
        return [own or default for own, default in zip(seconds, defaults, strict=False)]

    def texts(self, *defaults: str) -> list[Text]:
        """The command's own, in the place of the first `defaults`."""
        own = [self._text(value, ISO_646) for value in self.values(Tag.LABEL)]
        for value in self.values(Tag.MESSAGE):
            chosen, octets = (
                tlv.expect(value, Tag.CHARACTER_SET, Tag.OCTETS) if value else (b"\0", b"")
            )
            if len(chosen) != 1:
                raise Refused(Sw.INVALID_OBJECT, "a character set has one octet")
            if chosen[0] not in CHARACTER_SETS:
                raise Refused(Sw.UNKNOWN_CHARACTER_SET, f"the display lacks set {chosen[0]:02X}")
            own.append(self._text(octets, chosen[0]))
        return own + [(default, "") for default in defaults[len(own) :]]

    def begin(self, *units: int, admin: bool = False) -> None:
        """Ends the checks, and holds these units until the command is answered."""
        if not self.link.require_session().is_admin and admin:
            raise Refused(Sw.NOT_ALLOWED, "it needs the administrator's session")
        self.claim(*units)

    def claim(self, *units: int) -> None:
        if busy := self.link.claimed.intersection(units) - self.units:
            raise Refused(Sw.BUSY, f"another command holds unit {min(busy):04X}")
        self.units.update(units)
        self.link.claimed.update(units)

    def claim_all(self) -> None:
        self.claim(*self.slots, DISPLAY, KEYPAD)

    def answer(self, data: bytes = b"", status: Sw = Sw.OK) -> bytes:
        """Without an Le field, nothing but the status is wanted (5.3.1)."""
        if 0 < self.command.ne < len(data):
            raise Refused(Sw.WRONG_LE, f"the answer has {len(data)} octets")
        return data[: self.command.ne] + bytes(status)

    def keep(self, memory: Memory) -> None:
        try:
            self.device.keeper.keep(memory)
        except ViccError as error:
            log.error("%s", error)
            raise Refused(Sw.EXECUTION_ERROR, "the terminal's file cannot be written") from None

    def on_card(self, bay: Bay, work: Callable[[Smartcard], T]) -> Steps[T]:
        """Waits for what `work` makes of the card."""
        card = bay.card
        if card is None:
            raise no_card(bay)
        outcome: list[T | Refused] = []

        def job() -> None:
            try:
                outcome.append(work(card))
            except CardPulled:
                outcome.append(no_card(bay))
            except Refused as refusal:
                outcome.append(refusal)
            except Exception as error:
                outcome.append(unforeseen(error))

        bay.run(job)
        while not outcome:
            yield Wait()
        if isinstance(result := outcome[0], Refused):
            raise result
        return result

    def _text(self, octets: bytes, character_set: int) -> Text:
        message, prompt = read_text(octets, character_set)
        if len(message) + len(prompt) > MAX_TEXT:
            raise Refused(Sw.INVALID_OBJECT, f"a text has more than {MAX_TEXT} characters")
        if len(message) > _GUARANTEED_TEXT or len(prompt) > _GUARANTEED_PROMPT:
            self.tolerate(Sw.INVALID_OBJECT, "a display need show only 48 characters, and 10 more")
        return message, prompt


def no_card(bay: Bay) -> Refused:
    return Refused(Sw.NO_CARD, f"slot {bay.number} is empty")


def require_active(bay: Bay) -> None:
    if bay.card is None:
        raise no_card(bay)
    if not bay.is_active:
        raise Refused(Sw.CARD_NOT_ACTIVATED, f"slot {bay.number} needs REQUEST ICC or RESET first")


def unforeseen(error: Exception) -> Refused:
    log.error("A terminal command failed unexpectedly and got 6F00.\n%s", whereabouts(error))
    return Refused(Sw.NO_COMMUNICATION, "it failed unexpectedly")
