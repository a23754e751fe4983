"""PINs (gemSpec_COS 14.6; gemSpec_Kon TUC_KON_012 to TUC_KON_022).

`name` is a PIN's name in the object system, by default the holder's. A PIN of a folder, such as
PIN.QES, is in reach only while that folder is selected.
"""

from enum import StrEnum
from typing import NamedTuple

from cos import pin_block
from cos.apdu import Command
from vicc.terminal.card import OK, PAD_REASONS, Card, Reasons, Reply, require_digits
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import Password
from vicc.terminal.sessions import KeySession, ModuleKeys

AT_PAD = "typed at the pad"
"""Stands for a PIN or PUK that the user types at a terminal, and that never comes to the host."""

_COUNTER = 0x63C0
_NOT_IN_REACH = {0x6A88: "the card has no such PIN in the current folder"}


class PinState(StrEnum):
    VERIFIED = "verified"
    VERIFIABLE = "verifiable"
    BLOCKED = "blocked"
    TRANSPORT = "transport PIN"
    EMPTY = "empty"
    DISABLED = "disabled"


class PinStatus(NamedTuple):
    state: PinState
    tries: int | None = None
    """The tries that are left, where the card tells them."""


_STATES = {
    OK: PinState.VERIFIED,
    0x62C1: PinState.TRANSPORT,
    0x62C7: PinState.EMPTY,
    0x62D0: PinState.DISABLED,
}


def pin_status(card: Card, name: str | None = None) -> PinStatus:
    """Costs no try."""
    password = find_password(card, name)
    if not password.has_status:
        step = f"asking for the state of {password.name}"
        raise TerminalError(step, "this kind of card does not tell it", card=card.name)
    reply = card.ask(Command(password.status_class, 0x20, 0x00, password.reference), password.name)
    if reply.status & 0xFFF0 == _COUNTER:
        tries = reply.status & 0x0F
        return PinStatus(PinState.VERIFIABLE if tries else PinState.BLOCKED, tries)
    if reply.status not in _STATES:
        raise reply.refusal(_NOT_IN_REACH)
    return PinStatus(_STATES[reply.status])


def verify_pin(card: Card, pin: str, name: str | None = None) -> None:
    reasons = {0x6985: "a transport PIN must be changed before it is used"}
    _present(card, 0x20, 0x00, name, {"the PIN": pin}, _wrong("PIN") | reasons)


def change_pin(card: Card, old: str, new: str, name: str | None = None) -> None:
    """Also lifts the protection of a transport PIN."""
    _present(card, 0x24, 0x00, name, {"the PIN": old, "the new PIN": new}, _wrong("PIN"))


def unblock_pin(card: Card, puk: str, new: str | None = None, name: str | None = None) -> None:
    """Restores the tries with the PUK, and sets a new PIN if one is given."""
    if new is None:
        _present(card, 0x2C, 0x01, name, {"the PUK": puk}, _wrong("PUK"))
    else:
        _present(card, 0x2C, 0x00, name, {"the PUK": puk, "the new PIN": new}, _wrong("PUK"))


def find_password(card: Card, name: str | None) -> Password:
    for password in card.kind.passwords:
        if name is None or password.name.casefold() == name.casefold():
            return password
    known = ", ".join(password.name for password in card.kind.passwords) or "none"
    reason = f"of this card's PINs the terminal knows {known}"
    raise TerminalError("choosing the PIN", reason, card=card.name)


def tries_left(tries: int) -> str:
    return {0: "no try is left", 1: "1 try is left"}.get(tries, f"{tries} tries are left")


def _present(
    card: Card, ins: int, p1: int, name: str | None, secrets: dict[str, str], reasons: Reasons
) -> None:
    password = find_password(card, name)
    if AT_PAD in secrets.values():
        blanks = b"\xff" * pin_block.SIZE * len(secrets)
        template = Command(0x00, ins, p1, password.reference, blanks)
        _present_at_pad(card, template, password, secrets).require({**reasons, **PAD_REASONS})
        return
    data = b"".join(
        password.encode(require_digits(digits, what, card, longest=password.longest))
        for what, digits in secrets.items()
    )
    card.ask(Command(0x00, ins, p1, password.reference, data), password.name).require(reasons)


def _present_at_pad(
    card: Card, template: Command, password: Password, secrets: dict[str, str]
) -> Reply:
    """In a trusted channel, the pad is that of the module's terminal (gemSpec_Kon TIP1-A_5012)."""
    keys = card.session.keys if isinstance(card.session, KeySession) else None
    secret = password.name.replace("PIN", "PUK") if "the PUK" in secrets else password.name
    if set(secrets.values()) != {AT_PAD}:
        reason = "a pad takes both secrets of a command, or none"
    elif password.encode is not pin_block.encode:
        reason = "a pad makes only format-2 blocks, which this card does not take"
    elif keys is None:
        return card.ask(template, password.name, pad=secret)
    elif type(keys) is not ModuleKeys:
        reason = "a pad can secure a PIN only through a module of generation 2"
    elif len(secrets) > 1:
        reason = "a pad sends only one secret at a time through a module"
    else:
        keys.pad = secret
        return card.ask(template, password.name)
    raise TerminalError(f"entering {secret} at the pad", reason, card=card.name)


def _wrong(secret: str) -> dict[int, str]:
    return {
        **{_COUNTER | tries: f"the {secret} is wrong; {tries_left(tries)}" for tries in range(16)},
        0x6300: f"the {secret} is wrong; that has cost a try, and the card does not tell the rest",
        0x6983: f"the {secret} is blocked",
        0x6985: "the new PIN is too short or too long",
        **_NOT_IN_REACH,
    }
