"""All that a daemon can be asked. An operation is a struct of its arguments. Its tag is its name.

This module stays light, as every client imports it. `vicc.control.handlers` does the work.
"""

from typing import Annotated, Any, Generic, Literal, TypeVar, get_args

from msgspec import Meta, Struct

from vicc.control import values
from vicc.control.values import Kind, Record, Timing
from vicc.readers.sicct.settings import Identity

R = TypeVar("R")

Slot = int | str
"""A reader by its number, or by the name of its card."""

MAX_WAIT = 30


class Operation(Struct, Generic[R], forbid_unknown_fields=True, omit_defaults=True):
    @classmethod
    def wire_name(cls) -> str:
        return str(cls.__struct_config__.tag)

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


class Status(Operation[values.DaemonStatus], tag="status"):
    """The readers and their cards."""


class Environment(Operation[dict[str, str]], tag="environment"):
    """The variables that lead a program to the daemon."""


class Configure(Operation[list[str]], kw_only=True, tag="configure"):
    """Closes every card, and returns the readers' names once PC/SC shows just such, empty."""

    count: int
    kind: Kind | None = None
    strict: bool = False
    timing: Timing = "fast"
    show_secrets: bool = False
    pki: str | None = None
    deck: str | None = None
    trust: bool = False


class Clear(Operation[None], tag="clear"):
    """Closes every card, and does not wait for PC/SC to show that."""


class Stop(Operation[None], tag="stop"):
    """Has the daemon end. Its socket goes last."""


class ListCards(Operation[list[values.KnownCard]], tag="cards"):
    """The cards that can be inserted by name: those of any deck, then the built-in profiles."""


class Insert(CardChoice[values.ReaderStatus], tag="insert"):
    """Returns once PC/SC shows the card. Unless another is named, the last one goes back in."""

    slot: Slot | None = None
    new: bool = False
    handle: str | None = None


class Remove(Operation[values.ReaderStatus], tag="remove"):
    """Returns once PC/SC shows the card gone. With `if_any`, an empty `slot` is no error."""

    slot: Slot | None = None
    if_any: bool = False


class Open(CardChoice[values.HeldCard], tag="open"):
    """A card that is in no reader yet. Unless it is to `persist`, a card file is only read."""

    persist: bool = False
    cache: str | None = None
    deck: str | None = None
    strict: bool | None = None
    timing: Timing | None = None
    show_secrets: bool | None = None


class Hold(Operation[values.HeldCard | None], tag="hold"):
    """A handle for the card in a reader, if there is one."""

    slot: Slot


class Close(CardOperation[None], tag="close"):
    """Takes a card out of any reader, and ends it."""


class Describe(CardOperation[values.CardStatus], tag="describe"):
    """What `status` says of a card."""


class SetState(CardOperation[values.CardStatus], tag="state"):
    """Puts a throw-away card's PINs into states, such as `blocked-pin=PIN.QES`, wherever it is."""

    states: Annotated[tuple[str, ...], Meta(min_length=1)]


class CardToCard(Operation[Record], tag="c2c"):
    """Has these readers' cards authenticate each other, and returns what `c2c --json` prints.

    Other clients wait meanwhile, and find the cards reset. `pins` go by the reader's number.
    """

    slots: Annotated[tuple[Slot, ...], Meta(min_length=2, max_length=3)]
    pins: dict[str, str] = {}
    protocol: str | None = None


class AddFault(CardOperation[list[values.WaitingFault]], tag="fault"):
    """A `count` of `None` means always."""

    effect: str
    value: str | float | None = None
    on: str | None = None
    count: int | None = 1
    skip: int = 0


class ListFaults(CardOperation[list[values.WaitingFault]], tag="faults"):
    """Unless a card is named, those of all the cards that are or were in a reader, and
    those of any trust services."""

    clear: bool = False


class Pinpad(CardOperation[list[values.Pad]], tag="pinpad"):
    """Sets or shows what the user does at one PIN pad or all, or with one card."""

    user: str | None = None


class Pin(CardOperation[values.PinState], tag="pin"):
    """The digits and counters of a PIN."""

    name: str


class Can(CardOperation[str], tag="can"):
    """The card access number."""


class Transmit(CardOperation[str], tag="transmit"):
    """The response to an APDU, both in hex. The card must be in no reader."""

    apdu: str


class Reset(CardOperation[None], tag="reset"):
    """A cold reset. The card must be in no reader."""


class Trace(CardOperation[values.Entries], tag="trace"):
    """The trace of all cards or of one, from entry `start` on, or else from now on.

    It waits `wait` seconds for an entry, and returns no more than the `last` ones.
    """

    start: Annotated[int, Meta(ge=0)] | None = None
    wait: Annotated[float, Meta(ge=0, le=MAX_WAIT)] = 0.0
    last: Annotated[int, Meta(ge=1)] | None = None
    show_secrets: bool = False


class TakeSnapshot(CardOperation[Record], tag="snapshot"):
    """All that a card stores, as it is between two commands."""


class Restore(CardOperation[values.CardStatus], tag="restore"):
    """Takes a card back to a snapshot. One in a reader is pulled and inserted again.

    Unless a card is named, it is the one with the snapshot's ICCSN.
    """

    snapshot: Record


class Find(Operation[int | None], tag="find"):
    """The first reader whose card is that CARD, of that `pki` and `deck`. By default, any."""

    card: str | None = None
    pki: str | None = None
    slot: Slot | None = None
    deck: str | None = None


class Inspect(CardOperation[Record], tag="inspect"):
    """A card's objects, counters and certificates, but no PIN or key."""

    rules: bool = False


class Export(CardOperation[values.Exports], tag="export"):
    """A card's certificates and public keys, and the CAs above them."""

    pki: str | None = None


class Certificate(CardOperation[list[str]], tag="certificate"):
    """One X.509 certificate in hex, and with `chain` the CAs from its issuer to the root."""

    name: str
    chain: bool = False


class DescribeTerminal(Operation[values.TerminalStatus], tag="terminal"):
    """The SICCT terminal, its client and its display."""


class ReadDisplay(Operation[values.Display], tag="display"):
    """It may `wait` until the display is `other_than` that, or `for_keys` to be asked for."""

    other_than: values.Display | None = None
    for_keys: bool = False
    wait: Annotated[float, Meta(ge=0, le=MAX_WAIT)] = 0.0


class PressKeys(Operation[values.Display], tag="keys"):
    """Digits, `ok`, `cancel` and `clear`. It gives the terminal `wait` seconds to ask for keys."""

    keys: str
    wait: Annotated[float, Meta(ge=0, le=MAX_WAIT)] = 0.0


class TerminalFault(Operation[None], tag="terminal-fault"):
    """It strikes now, or at the command that follows `skip` others. No `effect` ends a fault."""

    effect: Literal["drop", "silence", "forget"] | None
    skip: Annotated[int, Meta(ge=0)] | None = None


class ListPairings(Operation[list[values.Pairing]], tag="pairings"):
    """The terminal's pairings, without their secrets."""


class DeletePairing(Operation[list[values.Pairing]], tag="delete-pairing"):
    """A pairing by its number, a key by its fingerprint, or `all`. The rest is listed."""

    which: int | str


class TrustKonnektors(Operation[None], tag="konnektor-ca"):
    """The terminal trusts the CAs in the file at this absolute path, for new connections."""

    ca_file: str


class KonnektorIdentity(Operation[Identity], tag="konnektor-identity"):
    """In PEM, a Konnektor's certificate of the test PKI, and its key."""

    kind: Literal["ecc", "rsa"] = "ecc"


class RemoteDigits(Operation[list[str]], tag="remote-digits"):
    """What a card's holder would type at another daemon's terminal, whose `sessions` reach it."""

    sessions: tuple[str, ...]
    prompt: str = ""


class Revoke(CardOperation[list[values.Revocation]], tag="revoke"):
    """Gives a card's certificates a status, from `at` on: all, one, or those of `rsa` or `ecc`.

    A card `file` needs neither a reader nor trust services.
    """

    certificate: str | None = None
    status: Literal["revoked", "unknown", "good"] = "revoked"
    at: str | None = None
    file: str | None = None


class AddTrustFault(Operation[list[values.WaitingFault]], tag="trust-fault"):
    """A fault of the OCSP responder or the TSL. A `count` of `None` means always."""

    effect: str
    value: str | float | None = None
    count: int | None = 1
    skip: int = 0


class ListTrustFaults(Operation[list[values.WaitingFault]], tag="trust-faults"):
    """The faults that wait for the trust services."""

    clear: bool = False


class AddCa(Operation[list[str]], tag="trust-ca"):
    """Lists the user's CAs, given in hex, and returns the names of all such."""

    certificates: tuple[str, ...]


class TrustFiles(Operation[list[values.Exported]], tag="trust-files"):
    """The trust lists and what lies beside them: by default, those being served."""

    pki: str | None = None
    url: str | None = None
    cas: tuple[str, ...] = ()


def _concrete(base: type[Operation[Any]]) -> list[type[Operation[Any]]]:
    below = [each for kind in base.__subclasses__() for each in _concrete(kind)]
    return [base, *below] if base.__struct_config__.tag else below


OPERATIONS = {kind.wire_name(): kind for kind in _concrete(Operation)}
