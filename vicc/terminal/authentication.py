"""Card-to-card authentication in the three modes of gemSpec_Kon TUC_KON_005.

This picks keys that two cards have in common and imports their chains. The rest is up to the keys'
scheme, so a further scheme is a further entry in the two tables.
"""

from collections.abc import Callable, Iterable, Mapping

from vicc.terminal import elc
from vicc.terminal.card import Card, require_digits
from vicc.terminal.chains import Chain, import_chain
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import ELC, CvKey
from vicc.terminal.pins import verify_pin
from vicc.terminal.rights import Rights
from vicc.terminal.sessions import prepare_handshake

ROLE_PROOFS: Mapping[str, Callable[[Card, CvKey, Card], Rights]] = {ELC: elc.prove_role}
KEY_AGREEMENTS: Mapping[str, Callable[[Card, CvKey, Card, CvKey], Rights]] = {
    ELC: elc.agree_on_keys
}


def authenticate(prover: Card, verifier: Card, *, cross: Iterable[bytes] = ()) -> Rights:
    """`prover` proves its role. Returns the rights that `verifier` has granted.

    `cross` are cross certificates, of which those are used that lead to the prover's root.
    """
    for key in prover.kind.role_keys:
        if key.scheme in verifier.kind.schemes:
            import_chain(verifier, Chain.of(prover, key), cross)
            return ROLE_PROOFS[key.scheme](prover, key, verifier)
    reason = f"the {prover.name} has no role key that the {verifier.name} can check"
    raise TerminalError("role authentication", reason)


def authenticate_mutually(
    first: Card, second: Card, *, cross: Iterable[bytes] = ()
) -> tuple[Rights, Rights]:
    """Each proves its role in turn (gemSpec_COS 15.3). Returns the rights of each on the other."""
    cross = tuple(cross)
    return authenticate(first, second, cross=cross), authenticate(second, first, cross=cross)


def trusted_channel(module: Card, card: Card, *, cross: Iterable[bytes] = ()) -> Rights:
    """From now on `module` secures each command for `card`. Returns the module's rights on it."""
    cross = tuple(cross)
    for module_key in module.kind.module_keys:
        for card_key in card.kind.session_keys:
            if module_key.scheme == card_key.scheme:
                prepare_handshake(card)
                import_chain(card, Chain.of(module, module_key), cross)
                import_chain(module, Chain.of(card, card_key), cross)
                return KEY_AGREEMENTS[card_key.scheme](module, module_key, card, card_key)
    reason = f"the {module.name} has no key with which to secure commands for the {card.name}"
    raise TerminalError("opening a trusted channel", reason)


def remote_pin(
    sender: Card, card: Card, pin: str, name: str | None = None, *, cross: Iterable[bytes] = ()
) -> Rights:
    """Verifies a PIN that only `sender` and `card` see in the clear, then ends their channel."""
    require_digits(pin, "the PIN", card)
    try:
        rights = trusted_channel(sender, card, cross=cross)
        verify_pin(card, pin, name)
    finally:
        prepare_handshake(card)
    return rights
