"""The terminal apart from any connection: its slots, display and memory."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import NamedTuple, Protocol

from cos.smartcard import Smartcard
from vicc.common.presence import CardPulled
from vicc.readers.sicct.protocol.memory import Keeper
from vicc.readers.t1.user import PadUser, RightDigits


class Key(StrEnum):
    """Those beside the digits."""

    OK = "ok"
    CANCEL = "cancel"
    CLEAR = "clear"


class Display(NamedTuple):
    text: str
    prompt: str = ""
    entry: str = ""
    """What has been typed, with a star for each digit of a secret."""
    is_secure: bool = False
    """Whether what is typed goes to a card, and not to the client (7.6)."""


class Contact(IntEnum):
    """A slot's status byte (5.5.10.7)."""

    ABSENT = 0x00
    SWALLOWED = 0x03
    NEGOTIABLE = 0x0D
    SPECIFIC = 0x15


class Port(Protocol):
    """A slot as the protocol needs it."""

    user: PadUser
    right_digits: RightDigits

    @property
    def card(self) -> Smartcard | None:
        """A new object for each insertion. Once it has left, its methods raise `CardPulled`."""

    def is_prompt(self) -> bool:
        """Whether the card can be used on the spot, without keeping a heartbeat waiting."""

    def submit(self, job: Callable[[], None]) -> None:
        """Has it done after all earlier jobs, and then has `Connection.look` called."""


class Happening(NamedTuple):
    """For the trace. The ranges say where the secrets are."""

    text: str
    is_refusal: bool = False
    request: bytes = b""
    answer: bytes = b""
    request_secret: range = range(0)
    answer_secret: range = range(0)


@dataclass
class Bay:
    """What the terminal knows of a slot."""

    number: int
    port: Port
    card: Smartcard | None = None
    contact: Contact = Contact.ABSENT
    atr: bytes = b""

    @property
    def is_active(self) -> bool:
        return self.contact > Contact.SWALLOWED

    def run(self, job: Callable[[], None]) -> None:
        """Leaves a card that may take its time to the slot's own thread."""
        if self.port.is_prompt():
            job()
        else:
            self.port.submit(job)

    def deactivate(self) -> None:
        if (card := self.card) and self.is_active:
            self.contact = Contact.SWALLOWED

            def reset() -> None:
                with suppress(CardPulled):
                    card.reset()

            self.run(reset)


RemoteUser = Callable[[Port, str], tuple[PadUser, Sequence[str]]]
"""Who types a remote PIN that this slot is to encipher, and the right digits for that prompt."""


@dataclass(kw_only=True)
class Device:
    """The gSMC-KT is in the last of its `bays`."""

    bays: Sequence[Bay]
    keeper: Keeper
    clock: Callable[[], float]
    random: Callable[[int], bytes]
    report: Callable[[Callable[[], Happening]], None]
    """It is given a function, so that nothing is decoded unless somebody follows the trace."""
    remote_user: RemoteUser = lambda port, _prompt: (port.user, ())
    strict: bool = False
    display: Display = field(init=False)

    def __post_init__(self) -> None:
        self.display = Display(self.keeper.memory.name)

    def note(self, text: str, *, is_refusal: bool = False) -> None:
        self.report(lambda: Happening(text, is_refusal))

    def show(self, text: str, prompt: str = "", *, is_secure: bool = False) -> None:
        before, self.display = self.display, Display(text, prompt, "", is_secure)
        if self.display != before:
            self.note("display: " + " | ".join([*text.split("\n"), *filter(None, [prompt])]))

    def show_idle_message(self) -> None:
        self.show(self.keeper.memory.name)

    def reset(self) -> None:
        for bay in self.bays:
            bay.deactivate()
        self.show_idle_message()
