"""The means that a protocol has while it runs: phases, PINs, and what it has found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vicc.terminal import pins
from vicc.terminal.authentication import authenticate
from vicc.terminal.c2c.pin_source import PinSource
from vicc.terminal.c2c.report import Gain, Phase, Report
from vicc.terminal.card import Card
from vicc.terminal.pins import PinState, PinStatus
from vicc.terminal.rights import Rights

DEFAULT_CAN = "123123"


@dataclass(frozen=True, kw_only=True)
class Options:
    pins: PinSource = field(default_factory=PinSource)
    can: str = field(default=DEFAULT_CAN, repr=False)
    cross: Sequence[bytes] = ()
    one_sided: bool = False
    envelope: bool = False
    introduced: bool = False


@dataclass(frozen=True)
class Run:
    report: Report
    options: Options

    def phase(self, title: str, left: Card | None = None, right: Card | None = None) -> None:
        """Starts a part of the diagram: between these cards, or else those of the last part."""
        last = self.report.phases[-1:]
        names = (left.name, right.name) if left and right else (last[0].left, last[0].right)
        self.report.phases.append(Phase(title, *names))

    def gain(self, holder: Card, on: Card, rights: Rights) -> Rights:
        self.report.gains.append(Gain(holder.name, on.name, rights))
        return rights

    def find(self, sentence: str) -> None:
        self.report.findings.append(sentence)

    def pin_for(self, card: Card, name: str | None = None) -> str:
        """The PIN to send. Its state is asked for first, which costs no try."""
        status = pins.pin_status(card, name)
        return self.options.pins.choose(card, pins.find_password(card, name), status)

    def log_in(self, card: Card) -> None:
        """Verifies the holder's PIN, unless the card does not need it."""
        password = pins.find_password(card, None)
        status = pins.pin_status(card) if password.has_status else PinStatus(PinState.VERIFIABLE)
        if status.state not in (PinState.VERIFIED, PinState.DISABLED):
            pins.verify_pin(card, self.options.pins.choose(card, password, status))

    def prove(self, prover: Card, verifier: Card) -> Rights:
        self.phase(f"The {prover.name} proves itself to the {verifier.name}")
        return authenticate(prover, verifier, cross=self.options.cross)
