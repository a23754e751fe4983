"""Card-to-card authentication in the three modes of gemSpec_Kon TUC_KON_005.

This picks keys that two cards have in common and imports their chains. The rest is up to the keys'
scheme: elc.py has that of generation 2, and rsa.py that of generation 1.
"""

from collections.abc import Iterable
from contextlib import suppress

from vicc.terminal import elc, rsa
from vicc.terminal.card import Card, require_digits
from vicc.terminal.chains import Chain, import_chain
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import ELC, RSA, CvKey
from vicc.terminal.pins import AT_PAD, verify_pin
from vicc.terminal.rights import Rights
from vicc.terminal.sessions import prepare_handshake

_OPENING = "opening a trusted channel"


def authenticate(prover: Card, verifier: Card, *, cross: Iterable[bytes] = ()) -> Rights:
    """`prover` proves its role. Returns the rights that `verifier` has granted.

    `cross` are cross certificates, of which those are used that lead to the prover's root.
    """
    key = _role_key(prover, verifier)
    import_chain(verifier, Chain.of(prover, key), cross)
    prove_role = elc.prove_role if key.scheme == ELC else rsa.prove_role
    return prove_role(prover, key, verifier)


def authenticate_mutually(
    first: Card, second: Card, *, cross: Iterable[bytes] = ()
) -> tuple[Rights, Rights]:
    """Each proves its role in turn (gemSpec_COS 15.3). Returns the rights of each on the other."""
    cross = tuple(cross)
    first_key, second_key = _role_key(first, second), _role_key(second, first)
    if first_key.scheme == second_key.scheme == RSA:
        _swap_chains(first, first_key, second, second_key, cross)
        return rsa.prove_roles(first, first_key, second, second_key)
    return authenticate(first, second, cross=cross), authenticate(second, first, cross=cross)


def trusted_channel(
    module: Card,
    card: Card,
    *,
    cross: Iterable[bytes] = (),
    envelope: bool = False,
    introduced: bool = False,
) -> Rights:
    """From now on `module` secures each command for `card`. Returns the module's rights on it.

    A module of generation 1 can do that by `envelope`, and agree on the keys more quickly with a
    card to which it was `introduced`.
    """
    module_key, card_key = channel_keys(module, card, _OPENING)
    if envelope or introduced:
        _require_generation_1(module, module_key, _OPENING)
    prepare_handshake(card)
    if not introduced:
        _swap_chains(module, module_key, card, card_key, cross)
    if module_key.scheme == ELC:
        return elc.agree_on_keys(module, module_key, card, card_key)
    return rsa.open_channel(module, module_key, card, card_key, envelope, introduced)


def introduce(module: Card, card: Card, *, cross: Iterable[bytes] = ()) -> None:
    """Two cards of generation 1 agree on introduction keys, and store them for good."""
    step = "agreeing on introduction keys"
    module_key, card_key = channel_keys(module, card, step)
    _require_generation_1(module, module_key, step)
    prepare_handshake(card)
    _swap_chains(module, module_key, card, card_key, cross)
    try:
        rsa.introduce(module, module_key, card, card_key)
    finally:
        _release(module)


def remote_pin(
    sender: Card,
    card: Card,
    pin: str,
    name: str | None = None,
    *,
    cross: Iterable[bytes] = (),
    envelope: bool = False,
    introduced: bool = False,
) -> Rights:
    """Verifies a PIN that only `sender` and `card` see in the clear, then ends their channel."""
    if pin != AT_PAD:
        require_digits(pin, "the PIN", card)
    channel_keys(sender, card, _OPENING)  # Cards that cannot go together lose nothing.
    try:
        rights = trusted_channel(
            sender, card, cross=cross, envelope=envelope, introduced=introduced
        )
        verify_pin(card, pin, name)
    finally:
        prepare_handshake(card)
        _release(sender)
    return rights


def why_apart(first: Card, second: Card) -> str:
    """A clause for two cards that have no scheme in common, or else nothing."""
    own, other = ([s for s in card.kind.schemes if card.has_scheme(s)] for card in (first, second))
    if not own or not other or set(own) & set(other):
        return ""
    return (
        f"the {first.kind.title} has only {own[0]} keys "
        f"and the {second.kind.title} only {other[0]} keys"
    )


def _role_key(prover: Card, verifier: Card) -> CvKey:
    for key in prover.kind.role_keys:
        if prover.has_scheme(key.scheme) and verifier.has_scheme(key.scheme):
            return key
    reason = f"the {prover.name} has no role key that the {verifier.name} can check"
    raise _misfit("role authentication", reason, prover, verifier)


def channel_keys(module: Card, card: Card, step: str) -> tuple[CvKey, CvKey]:
    """A role key goes best with a role key, as on an eGK, and a device's key with a device's."""
    pairs = [
        (ours, theirs)
        for ours in module.kind.module_keys
        for theirs in card.kind.session_keys
        if ours.scheme == theirs.scheme
    ]
    if not pairs:
        reason = f"the {module.name} has no key with which to secure commands for the {card.name}"
        raise _misfit(step, reason, module, card)
    return min(
        pairs, key=lambda p: (p[0] in module.kind.role_keys) != (p[1] in card.kind.role_keys)
    )


def _misfit(step: str, reason: str, first: Card, second: Card) -> TerminalError:
    cause = why_apart(first, second)
    return TerminalError(step, f"{reason}, as {cause}" if cause else reason)


def _require_generation_1(module: Card, key: CvKey, step: str) -> None:
    if key.scheme != RSA:
        reason = "only generation 1 has ENVELOPE and introduction keys"
        raise TerminalError(step, reason, card=module.name)


def _swap_chains(
    first: Card, first_key: CvKey, second: Card, second_key: CvKey, cross: Iterable[bytes]
) -> None:
    cross = tuple(cross)
    import_chain(second, Chain.of(first, first_key), cross)
    import_chain(first, Chain.of(second, second_key), cross)


def _release(module: Card) -> None:
    """Ends an SMC's channel, and leaves it in SE#1, where it proves its role."""
    if module.kind.module_environment:
        with suppress(TerminalError):  # It must not hide the error that has led here.
            module.select_environment(rsa.DEFAULT_ENVIRONMENT)
