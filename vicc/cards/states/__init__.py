"""States by name, such as a blocked PIN. Each is worked out from the objects of any card."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from cos.access.rules import LifeCycle
from cos.objects import ObjectSystem, RegularPassword, TransportStatus
from vicc.cards.states.key_kinds import keep_one_kind
from vicc.cards.states.names import StateName
from vicc.common.errors import ViccError, reported
from vicc.issuer.naming import find

__all__ = ["OF_PINS", "State", "StateName", "apply", "words"]


OF_PINS: dict[StateName, dict[str, Any]] = {
    StateName.TRANSPORT_PIN: {"transport_status": TransportStatus.TRANSPORT_PIN},
    StateName.ONE_TRY_LEFT: {"retry_counter": 1},
    StateName.BLOCKED_PIN: {"retry_counter": 0},
    StateName.PUK_USED_UP: {"puk_usage": 0},
}
"""With what each changes in a password."""
_OF_CERTIFICATES = {StateName.EXPIRED, StateName.NOT_YET_VALID, StateName.FOREIGN_PKI}
_OF_THE_RESPONDER = (StateName.REVOKED, StateName.STATUS_UNKNOWN)  # See `vicc.cards.revocation`.


class State(NamedTuple):
    """A state of a PIN holds for all the card's PINs unless `pin` names one.

    For a state of the responder, `pin` names certificates in the same way.
    """

    name: StateName
    pin: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads `blocked-pin`, or `blocked-pin=PIN.QES`."""
        word, is_narrowed, pin = text.partition("=")
        try:
            name = StateName("-".join(word.lower().replace("_", " ").split()))
        except ValueError:
            raise ViccError(
                f"There is no state {word[:40]!r}. Choose from: {', '.join(StateName)}."
            ) from None
        if is_narrowed and name not in (*OF_PINS, *_OF_THE_RESPONDER):
            raise ViccError(f"The state {name} is not one of a PIN. Leave out the =.")
        return cls(name, pin.strip() if is_narrowed else None)

    def __str__(self) -> str:
        return self.name if self.pin is None else f"{self.name}={self.pin}"


def words(states: Iterable[str]) -> list[str]:
    """Each of `states` may be several, with commas between them."""
    return [word for text in states for word in text.split(",")]


def apply(objects: ObjectSystem, states: Iterable[str], pki: Path | None = None) -> None:
    """Puts a card into these states, and stores nothing. `pki` signs any new certificates.

    The states of single PINs come after those of all PINs, whatever order they are given in.
    """
    parsed = sorted(map(State.parse, words(states)), key=lambda state: state.pin is not None)
    for pin in {state.pin for state in parsed}:
        _refuse_both(parsed, State(StateName.ONE_TRY_LEFT, pin), State(StateName.BLOCKED_PIN, pin))
        _refuse_both(parsed, State(StateName.REVOKED, pin), State(StateName.STATUS_UNKNOWN, pin))
    _refuse_both(parsed, State(StateName.EXPIRED), State(StateName.NOT_YET_VALID))
    _refuse_both(parsed, State(StateName.ECC_ONLY), State(StateName.RSA_ONLY))
    names = {state.name for state in parsed}

    for state in parsed:
        if state.name in OF_PINS:
            for password in _passwords(objects, state):
                objects.put(replace(password, **OF_PINS[state.name]))
    for name in names & {StateName.ECC_ONLY, StateName.RSA_ONLY}:
        keep_one_kind(objects, name)
    if names & _OF_CERTIFICATES:
        from vicc.cards.states.certificates import certify_anew  # Loads the X.509 code.

        certify_anew(objects, names, pki)
    if StateName.TERMINATED in names:  # As TERMINATE CARD USAGE leaves it (gemSpec_COS 14.2.7).
        objects.attributes = replace(objects.attributes, life_cycle=LifeCycle.TERMINATED)
    objects.commit()


def _refuse_both(states: list[State], one: State, other: State) -> None:
    if one in states and other in states:
        raise ViccError(f"The states {one} and {other} contradict each other. Choose one.")


def _passwords(objects: ObjectSystem, state: State) -> list[RegularPassword]:
    """The passwords that hold the counters which the state is about."""
    needs_puk = state.name is StateName.PUK_USED_UP
    kind = "PIN with a PUK" if needs_puk else "PIN"
    holders = {
        path: holder
        for path, holder in objects.secret_holders().items()
        if (holder.puk if needs_puk else holder.secret)
    }
    if not holders:
        raise ViccError(f"This card has no {kind}, so it cannot be in the state {state.name}.")
    if state.pin is None:
        return list(holders.values())
    with reported(ValueError, f"The state {state.name} does not fit", "Name one."):
        return [holders[find(state.pin, holders, kind)]]
