"""What operations return. Their fields are the keys that `--json` prints."""

from typing import Any, Literal

from msgspec import Struct

Kind = Literal["t1", "pinpad", "vpcd", "sicct"]
Timing = Literal["fast", "real"]
Record = dict[str, Any]


class Revocation(Struct):
    certificate: str
    status: Literal["good", "revoked", "unknown"]
    since: str | None
    """In ISO 8601 and UTC. Until then it is good."""


class KnownCard(Struct):
    name: str
    title: str
    """Empty for a deck's card that comes from a file."""
    in_deck: bool


class PinCounters(Struct):
    name: str
    retries_left: int
    max_retries: int
    puk_uses_left: int
    is_transport_pin: bool


class CardStatus(Struct):
    name: str
    title: str
    atr: str
    persistent: bool
    contactless: bool
    states: tuple[str, ...]
    iccsn: str = ""
    holder: Record | None = None
    whose: str = ""
    """The holder in one line."""
    revocations: list[Revocation] = []
    """Its certificates that are not good."""
    notices: tuple[str, ...] = ()
    """What is not as the user may expect, such as holder data that are not valid."""
    label: str = ""
    """Its kind, as a trace calls it."""
    pins: list[PinCounters] = []


class ReaderStatus(Struct):
    slot: int
    name: str
    state: Literal["empty", "waiting", "present"]
    waiting_for: str | None
    pinpad_user: str | None
    faults: int
    card: CardStatus | None
    pulled: str | None = None
    """The label of the card that `insert` would put back."""


class WaitingFault(Struct):
    effect: str
    on: str
    count: int | None
    skip: int
    text: str
    slot: int | None = None


class TrustStatus(Struct):
    url: str
    pki: str
    own_cas: list[str]
    faults: list[WaitingFault]
    revocations: dict[str, list[Revocation]]
    """By name, those of the cards that are in no reader."""


class DaemonStatus(Struct):
    pid: int
    backend: str
    reader_kind: str
    timing: Timing
    environment: dict[str, str]
    readers: list[ReaderStatus]
    name: str | None = None
    deck: tuple[str, ...] = ()
    """The names of the deck's cards."""
    deck_file: str | None = None
    complaints: tuple[str, ...] = ()
    """What the private pcscd has found fault with."""
    trust: TrustStatus | None = None
    pki: str | None = None
    """The test PKI of its throw-away cards, unless that is the user's own."""


class HeldCard(Struct):
    handle: str
    card: CardStatus


class Pad(Struct):
    slot: int
    user: str | None


class PinState(Struct):
    pin: str
    puk: str
    retries_left: int
    puk_uses_left: int


class Entries(Struct):
    entries: list[Record]
    """As in a trace's JSON lines."""
    next: int
    """Where the next call is to start."""
    missed: bool
    """Whether entries before these were dropped, as nobody fetched them in time."""
    slot: int | None
    """The number of the reader that was asked for."""


class Exported(Struct):
    name: str
    kind: str
    holder: str
    hex: list[str]


class Exports(Struct):
    exports: list[Exported]
    foreign: list[str]
    """The X.509 certificates that the test PKI did not issue, whose CAs are so left out."""
    pki: str


class Display(Struct, frozen=True):
    text: str
    prompt: str
    entry: str
    """What has been typed, with a star for each digit of a secret."""
    is_secure: bool
    """Whether what is typed goes to a card, and not to the client."""
    takes_keys: bool


class TerminalCertificate(Struct):
    kind: str
    fingerprint: str
    """Its SHA-256, which a Konnektor shows before it pairs."""
    pem: str
    chain: str
    """In PEM, the CAs above it, if they are the test PKI's."""


class TerminalClient(Struct):
    address: str
    state: str
    subject: str | None
    has_session: bool


class TerminalStatus(Struct):
    host: str
    port: int
    name: str
    mac: str
    certificates: list[TerminalCertificate]
    client: TerminalClient | None
    fault: str | None
    display: Display


class PairedKey(Struct):
    fingerprint: str
    subject: str


class Pairing(Struct):
    number: int
    keys: list[PairedKey]
