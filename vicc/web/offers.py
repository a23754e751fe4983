"""Which operations a request may ask for, and with which fields.

Whoever holds the token may be on another machine, so what is not listed here is refused. List no
field that the daemon takes for a path, and no operation whose result has a PIN or a key unless it
is marked `secret`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec
from msgspec import Struct, structs

from vicc.common.errors import ViccError
from vicc.control import operations as ops
from vicc.control.client import Caller
from vicc.control.values import Record

_WISHES_OF_TEXT = ("role", "iccsn", "can", "valid-from", "valid-until", "pin", "puk")


class BadArguments(ViccError):
    """They are not what the operation takes over HTTP."""


@dataclass(frozen=True)
class Offer:
    operation: type[ops.Operation[Any]]
    fields: str = ""
    secret: bool = False
    """Whether it needs the daemon's `--show-secrets`."""
    only_reads: bool = False
    """Whether GET will do."""

    @cached_property
    def request_type(self) -> type[Struct]:
        """The operation with just the offered fields. It checks requests, and describes them."""
        known = {field.name: field for field in structs.fields(self.operation)}
        fields = [
            (f.name, f.type, msgspec.field(default=f.default, default_factory=f.default_factory))  # type: ignore[call-overload]
            for f in (known[name] for name in self.fields.split())
        ]
        name = f"{self.operation.__name__}Request"
        return msgspec.defstruct(name, fields, kw_only=True, forbid_unknown_fields=True)

    def read(self, arguments: object, call: Caller) -> ops.Operation[Any]:
        try:
            request = msgspec.convert(arguments, self.request_type)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise BadArguments(
                f"The arguments do not suit {self.operation.wire_name()}: {str(error)[:200]}. "
                f"Over HTTP, it takes: {', '.join(self.fields.split()) or 'none'}."
            ) from None
        values = structs.asdict(request)
        for name in values.keys() & _CONFINED:
            values[name] = _CONFINED[name](values[name], call)
        return self.operation(**values)


def _known_card(name: object, call: Caller) -> object:
    """The daemon would take any other text for a file, and its answer would tell of that file."""
    if not isinstance(name, str):
        return name
    known = {card.name.casefold(): card.name for card in call(ops.ListCards())}
    if found := known.get(name.strip().casefold()):
        return found
    raise BadArguments(
        "A request can name no file, and states have a field of their own. "
        f"Name a reader by its number, and a card as one of: {', '.join(known.values())}."
    )


def _known_cards(names: tuple[object, ...], call: Caller) -> tuple[object, ...]:
    return tuple(_known_card(name, call) for name in names)


def _text_wishes(wishes: Record, _: Caller) -> Record:
    """All else goes among the holder's fields, which are text whatever they are called."""
    plain = {key.strip().lower().replace("_", "-"): value for key, value in wishes.items()}
    kept = {key: plain.pop(key) for key in _WISHES_OF_TEXT if key in plain}
    if isinstance(plain.get("field"), dict):
        plain |= plain.pop("field")
    return kept | {"field": plain} if plain else kept


_CONFINED: dict[str, Callable[[Any, Caller], object]] = {
    "card": _known_card,
    "slot": _known_card,
    "slots": _known_cards,
    "holder": _text_wishes,
}

_CHOICE = "card states contactless transport_pin atr holder"
_CARD = "slot handle"

OFFERS = {
    offer.operation.wire_name(): offer
    for offer in (
        Offer(ops.Status, only_reads=True),
        Offer(ops.Environment, only_reads=True),
        Offer(ops.ListCards, only_reads=True),
        Offer(ops.Insert, f"{_CHOICE} {_CARD} new"),
        Offer(ops.Remove, "slot if_any"),
        Offer(ops.SetState, f"{_CARD} states"),
        Offer(ops.AddFault, f"{_CARD} effect value on count skip"),
        Offer(ops.ListFaults, f"{_CARD} clear"),
        Offer(ops.Pinpad, f"{_CARD} user"),
        Offer(ops.Trace, f"{_CARD} start wait last"),
        Offer(ops.CardToCard, "slots pins protocol"),
        Offer(ops.Describe, _CARD),
        Offer(ops.Inspect, f"{_CARD} rules"),
        Offer(ops.Export, _CARD),
        Offer(ops.Certificate, f"{_CARD} name chain"),
        Offer(ops.Pin, f"{_CARD} name", secret=True),
        Offer(ops.Can, _CARD, secret=True),
        Offer(ops.TakeSnapshot, _CARD, secret=True),
        Offer(ops.Restore, f"{_CARD} snapshot"),
        Offer(ops.Open, f"{_CHOICE} strict timing"),
        Offer(ops.Hold, "slot"),
        Offer(ops.Transmit, f"{_CARD} apdu"),
        Offer(ops.Reset, _CARD),
        Offer(ops.Close, _CARD),
        Offer(ops.DescribeTerminal, only_reads=True),
        Offer(ops.ReadDisplay, "other_than for_keys wait"),
        Offer(ops.PressKeys, "keys wait"),
        Offer(ops.TerminalFault, "effect skip"),
        Offer(ops.ListPairings, only_reads=True),
        Offer(ops.DeletePairing, "which"),
        Offer(ops.KonnektorIdentity, "kind", secret=True),
        Offer(ops.Revoke, f"{_CARD} certificate status at"),
        Offer(ops.AddTrustFault, "effect value count skip"),
        Offer(ops.ListTrustFaults, "clear"),
        Offer(ops.AddCa, "certificates"),
        Offer(ops.TrustFiles, only_reads=True),
        Offer(ops.Stop),
    )
}
