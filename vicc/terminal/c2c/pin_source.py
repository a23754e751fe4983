"""Decides which PIN a card is sent, so that no try is lost by surprise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from vicc.terminal.card import Card
from vicc.terminal.chains import Chain
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import Password
from vicc.terminal.pins import PinState, PinStatus, tries_left

DEFAULT_PIN = "123456"

_TEST_ROOTS = (b"ZZ", b"DEGXX")
"""How the names of roots begin in a PKI of hba-vicc, and in gematik's test PKI."""

_UNUSABLE = {
    PinState.BLOCKED: "it is blocked; unblock it with the PUK",
    PinState.TRANSPORT: "it is a transport PIN; change it first",
    PinState.EMPTY: "it has no value yet; set one first",
}


@dataclass(frozen=True, kw_only=True)
class PinSource:
    given: Mapping[Card, str] = field(default_factory=dict, repr=False)
    prompt: Callable[[str], str] | None = None
    """Asks the user, if there is one to ask."""
    always_prompt: bool = False
    last_try: bool = False
    """Whether a given PIN may use up the last try."""

    def choose(self, card: Card, password: Password, status: PinStatus) -> str:
        def refuse(reason: str) -> TerminalError:
            return TerminalError(f"entering {password.name}", reason, card=card.name)

        if status.state in _UNUSABLE:
            raise refuse(_UNUSABLE[status.state])
        # A right PIN restores the counter; of a disabled one, the card does not tell it.
        tries = password.tries if status.state is PinState.VERIFIED else status.tries
        left = "the tries left are unknown" if tries is None else tries_left(tries)
        if card in self.given:
            if password.has_status and (tries or 1) == 1 and not self.last_try:
                raise refuse(f"{left}, so no PIN was sent; add --last-try if you are sure of it")
            return self.given[card]
        # With the counter full, a wrong default is not tried again by the next run. A card that
        # never tells its counter cannot be spared that.
        is_test_card = _is_test_card(card)
        may_guess = tries == password.tries or not password.has_status
        if is_test_card and may_guess and not self.always_prompt:
            return DEFAULT_PIN
        if self.prompt:
            return self.prompt(f"{password.name} of the {card.name} ({left})")
        cause = left if is_test_card else "this is not a test card"
        raise refuse(f"{cause}, so the default PIN was not tried; give the PIN with --pin")


def _is_test_card(card: Card) -> bool:
    if card.iccsn.hex().startswith(card.kind.test_issuers):
        return True
    roots = [
        Chain.of(card, key).certificates[0].authority
        for key, files in card.chains.items()
        if all(files)
    ]
    return bool(roots) and all(root.startswith(_TEST_ROOTS) for root in roots)
