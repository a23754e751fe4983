"""All that a daemon can be asked. An operation is a struct of its arguments.

This module stays light, as every client imports it. `vicc.control.handlers` does the work.
"""

from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar, get_args

from msgspec import Meta, Struct

from vicc.control import values
from vicc.control.values import Kind, Record, Timing

R = TypeVar("R")

Slot = int | str
"""A reader by its number, or by the name of its card."""

MAX_WAIT = 30


class Operation(Struct, Generic[R], forbid_unknown_fields=True, omit_defaults=True):
    NAME: ClassVar[str]

    @classmethod
    def result_type(cls) -> type[R]:
        kind: type[R] = get_args(vars(cls)["__orig_bases__"][0])[0]
        return kind


class CardOperation(Operation[R], kw_only=True):
    """On the card with this `handle`, or in this `slot`, or else on the only one in a reader."""

    slot: Slot | None = None
    handle: str | None = None


class CardChoice(Operation[R], kw_only=True):
    """Names a card to be opened. A file is named by its absolute path."""

    card: str | None = None
    states: tuple[str, ...] = ()
    contactless: bool = False
    transport_pin: bool = False
    atr: str | None = None
    pki: str | None = None
    holder: Record = {}
    """What a deck's card takes of the options of `create`."""


class Status(Operation[values.DaemonStatus]):
    """The readers and their cards."""

    NAME = "status"


class Environment(Operation[dict[str, str]]):
    """The variables that lead a program to the daemon."""

    NAME = "environment"


class Configure(Operation[list[str]], kw_only=True):
    """Closes every card, and returns the readers' names once PC/SC shows just such, empty."""

    NAME = "configure"
    count: int
    kind: Kind | None = None
    strict: bool = False
    timing: Timing = "fast"
    show_secrets: bool = False
    pki: str | None = None
    deck: str | None = None
    trust: bool = False


class Clear(Operation[None]):
    """Closes every card, and does not wait for PC/SC to show that."""

    NAME = "clear"


class Stop(Operation[None]):
    """Has the daemon end. Its socket goes last."""

    NAME = "stop"


class ListCards(Operation[list[values.KnownCard]]):
    """The cards that can be inserted by name: those of any deck, then the built-in profiles."""

    NAME = "cards"


class Insert(CardChoice[values.ReaderStatus]):
    """Returns once PC/SC shows the card. Unless another is named, the last one goes back in."""

    NAME = "insert"
    slot: Slot | None = None
    new: bool = False
    handle: str | None = None


class Remove(Operation[values.ReaderStatus]):
    """Returns once PC/SC shows the card gone. With `if_any`, an empty `slot` is no error."""

    NAME = "remove"
    slot: Slot | None = None
    if_any: bool = False


class Open(CardChoice[values.HeldCard]):
    """A card that is in no reader yet. Unless it is to `persist`, a card file is only read."""

    NAME = "open"
    persist: bool = False
    cache: str | None = None
    deck: str | None = None
    strict: bool | None = None
    timing: Timing | None = None
    show_secrets: bool | None = None


class Hold(Operation[values.HeldCard | None]):
    """A handle for the card in a reader, if there is one."""

    NAME = "hold"
    slot: Slot


class Close(CardOperation[None]):
    """Takes a card out of any reader, and ends it."""

    NAME = "close"


class Describe(CardOperation[values.CardStatus]):
    """What `status` says of a card."""

    NAME = "describe"


class SetState(CardOperation[values.CardStatus]):
    """Puts a throw-away card's PINs into states, such as `blocked-pin=PIN.QES`, wherever it is."""

    NAME = "state"
    states: Annotated[tuple[str, ...], Meta(min_length=1)]


class CardToCard(Operation[Record]):
    """Has these readers' cards authenticate each other, and returns what `c2c --json` prints.

    Other clients wait meanwhile, and find the cards reset. `pins` go by the reader's number.
    """

    NAME = "c2c"
    slots: Annotated[tuple[Slot, ...], Meta(min_length=2, max_length=3)]
    pins: dict[str, str] = {}
    protocol: str | None = None


class AddFault(CardOperation[list[values.WaitingFault]]):
    """A `count` of `None` means always."""

    NAME = "fault"
    effect: str
    value: str | float | None = None
    on: str | None = None
    count: int | None = 1
    skip: int = 0


class ListFaults(CardOperation[list[values.WaitingFault]]):
    """Unless a card is named, those of all the cards that are or were in a reader, and
    those of any trust services."""

    NAME = "faults"
    clear: bool = False


class Pinpad(CardOperation[list[values.Pad]]):
    """Sets or shows what the user does at one PIN pad or all, or with one card."""

    NAME = "pinpad"
    user: str | None = None


class Pin(CardOperation[values.PinState]):
    """The digits and counters of a PIN."""

    NAME = "pin"
    name: str


class Can(CardOperation[str]):
    """The card access number."""

    NAME = "can"


class Transmit(CardOperation[str]):
    """The response to an APDU, both in hex. The card must be in no reader."""

    NAME = "transmit"
    apdu: str


class Reset(CardOperation[None]):
    """A cold reset. The card must be in no reader."""

    NAME = "reset"


class Trace(CardOperation[values.Entries]):
    """The trace of all cards or of one, from entry `start` on, or else from now on.

    It waits `wait` seconds for an entry, and returns no more than the `last` ones.
    """

    NAME = "trace"
    start: Annotated[int, Meta(ge=0)] | None = None
    wait: Annotated[float, Meta(ge=0, le=MAX_WAIT)] = 0.0
    last: Annotated[int, Meta(ge=1)] | None = None
    show_secrets: bool = False


class TakeSnapshot(CardOperation[Record]):
    """All that a card stores, as it is between two commands."""

    NAME = "snapshot"


class Restore(CardOperation[values.CardStatus]):
    """Takes a card back to a snapshot. One in a reader is pulled and inserted again.

    Unless a card is named, it is the one with the snapshot's ICCSN.
    """

    NAME = "restore"
    snapshot: Record


class Find(Operation[int | None]):
    """The first reader whose card is that CARD, of that `pki` and `deck`. By default, any."""

    NAME = "find"
    card: str | None = None
    pki: str | None = None
    slot: Slot | None = None
    deck: str | None = None


class Inspect(CardOperation[Record]):
    """A card's objects, counters and certificates, but no PIN or key."""

    NAME = "inspect"
    rules: bool = False


class Export(CardOperation[values.Exports]):
    """A card's certificates and public keys, and the CAs above them."""

    NAME = "export"
    pki: str | None = None


class Certificate(CardOperation[list[str]]):
    """One X.509 certificate in hex, and with `chain` the CAs from its issuer to the root."""

    NAME = "certificate"
    name: str
    chain: bool = False


class DescribeTerminal(Operation[values.TerminalStatus]):
    """The SICCT terminal, its client and its display."""

    NAME = "terminal"


class ReadDisplay(Operation[values.Display]):
    """It may `wait` until the display is `other_than` that, or `for_keys` to be asked for."""

    NAME = "display"
    other_than: values.Display | None = None
    for_keys: bool = False
    wait: Annotated[float, Meta(ge=0, le=MAX_WAIT)] = 0.0


class PressKeys(Operation[values.Display]):
    """Digits, `ok`, `cancel` and `clear`. It gives the terminal `wait` seconds to ask for keys."""

    NAME = "keys"
    keys: str
    wait: Annotated[float, Meta(ge=0, le=MAX_WAIT)] = 0.0


class TerminalFault(Operation[None]):
    """It strikes now, or at the command that follows `skip` others. No `effect` ends a fault."""

    NAME = "terminal-fault"
    effect: Literal["drop", "silence", "forget"] | None
    skip: Annotated[int, Meta(ge=0)] | None = None


class ListPairings(Operation[list[values.Pairing]]):
    """The terminal's pairings, without their secrets."""

    NAME = "pairings"


class DeletePairing(Operation[list[values.Pairing]]):
    """A pairing by its number, a key by its fingerprint, or `all`. The rest is listed."""

    NAME = "delete-pairing"
    which: int | str


class TrustKonnektors(Operation[None]):
    """The terminal trusts the CAs in the file at this absolute path, for new connections."""

    NAME = "konnektor-ca"
    ca_file: str


class KonnektorIdentity(Operation[values.Identity]):
    """In PEM, a Konnektor's certificate of the test PKI, and its key."""

    NAME = "konnektor-identity"
    kind: Literal["ecc", "rsa"] = "ecc"


class RemoteDigits(Operation[list[str]]):
    """What a card's holder would type at another daemon's terminal, whose `sessions` reach it."""

    NAME = "remote-digits"
    sessions: tuple[str, ...]
    prompt: str = ""


class Revoke(CardOperation[list[values.Revocation]]):
    """Gives a card's certificates a status, from `at` on: all, one, or those of `rsa` or `ecc`.

    A card `file` needs neither a reader nor trust services.
    """

    NAME = "revoke"
    certificate: str | None = None
    status: Literal["revoked", "unknown", "good"] = "revoked"
    at: str | None = None
    file: str | None = None


class AddTrustFault(Operation[list[values.WaitingFault]]):
    """A fault of the OCSP responder or the TSL. A `count` of `None` means always."""

    NAME = "trust-fault"
    effect: str
    value: str | float | None = None
    count: int | None = 1
    skip: int = 0


class ListTrustFaults(Operation[list[values.WaitingFault]]):
    """The faults that wait for the trust services."""

    NAME = "trust-faults"
    clear: bool = False


class AddCa(Operation[list[str]]):
    """Lists the user's CAs, given in hex, and returns the names of all such."""

    NAME = "trust-ca"
    certificates: tuple[str, ...]


class TrustFiles(Operation[list[values.Exported]]):
    """The trust lists and what lies beside them: by default, those being served."""

    NAME = "trust-files"
    pki: str | None = None
    url: str | None = None
    cas: tuple[str, ...] = ()


def _concrete(base: type[Operation[Any]]) -> list[type[Operation[Any]]]:
    below = [each for kind in base.__subclasses__() for each in _concrete(kind)]
    return [base, *below] if "NAME" in vars(base) else below


OPERATIONS = {kind.NAME: kind for kind in _concrete(Operation)}
