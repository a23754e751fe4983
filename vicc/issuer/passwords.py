"""Gives a card the PINs, PUKs and CAN of its order."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from cos.objects import ConnectionKeyObject, ObjectSystem, RegularPassword, TransportStatus
from vicc.common.errors import ViccError
from vicc.issuer.naming import ordered
from vicc.issuer.order import EVERY, Order, WishError, blaming

# What a format-2 PIN block holds (gemSpec_COS 8.1.7).
_SHORTEST, _LONGEST = 4, 12


def apply(
    order: Order,
    card: ObjectSystem,
    personal: Collection[str],
    lengths: Mapping[str, tuple[int, int]],
) -> None:
    """`personal` has the passwords whose PIN is a blank: only they are issued as transport PINs."""
    passwords = {password.path: password for password in card.all(RegularPassword)}
    with_puk = [path for path, password in passwords.items() if password.puk]
    with blaming("pin"):
        pins = _by_path(dict(order.pins), passwords, personal, "PIN")
    # OpenSC lists the PUK of PIN.CH as PUK.CH.
    by_pin = {re.sub(r"(?i)^PUK\.", "PIN.", name): puk for name, puk in order.puks.items()}
    if len(by_pin) < len(order.puks):
        raise WishError("puk", f"Two of {', '.join(order.puks)} are the same PUK. Name it once.")
    with blaming("puk"):
        puks = _by_path(by_pin, with_puk, with_puk, "PIN with a PUK")
    for path, password in passwords.items():
        in_transport = order.transport_pin and (path in personal or path in pins)
        if path in pins:
            # A transport PIN is often too short on purpose, so that it cannot be kept.
            shortest = min(_SHORTEST, password.min_length) if in_transport else password.min_length
            secret = _digits("pin", pins[path], shortest, password.max_length, password.name)
            password = replace(password, secret=secret, transport_status=TransportStatus.REGULAR)
        if path in puks:
            shortest, longest = lengths.get(path, (_SHORTEST, _LONGEST))
            puk = _digits("puk", puks[path], shortest, longest, f"The PUK of {password.name}")
            password = replace(password, puk=puk)
        card.put(password)
        if in_transport:
            put_in_transport(card, [path])
    if order.can is not None:
        _set_can(card, order.can, lengths)


def put_in_transport(card: ObjectSystem, paths: Collection[str]) -> None:
    for password in card.all(RegularPassword):
        if password.path in paths:
            card.put(replace(password, transport_status=TransportStatus.TRANSPORT_PIN))


def _by_path(
    given: dict[str, str], paths: Collection[str], usual: Collection[str], kind: str
) -> dict[str, str]:
    for_all = given.pop(EVERY, None)
    if for_all is not None and not usual:
        raise ViccError(f"This card is issued with no {kind}. Leave the option out.")
    defaults = {} if for_all is None else dict.fromkeys(usual, for_all)
    return defaults | ordered(given, paths, kind)


def _set_can(card: ObjectSystem, can: str, lengths: Mapping[str, tuple[int, int]]) -> None:
    keys = card.all(ConnectionKeyObject)
    if not keys:
        raise WishError("can", "This card has no CAN. Leave the option out.")
    for key in keys:
        shortest, longest = lengths.get(key.path, (_SHORTEST, _LONGEST))
        card.put(replace(key, can=_digits("can", can, shortest, longest, "The CAN")))


def _digits(key: str, secret: str, shortest: int, longest: int, name: str) -> str:
    if not re.fullmatch(f"[0-9]{{{shortest},{longest}}}", secret):
        count = shortest if shortest == longest else f"{shortest} to {longest}"
        raise WishError(key, f"{name} must have {count} digits and nothing else. Give another.")
    return secret
