"""What happened in one run of a protocol."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from vicc.terminal.card import Card, Exchange
from vicc.terminal.errors import TerminalError
from vicc.terminal.rights import Rights

FORMAT = 1


class Seat(NamedTuple):
    """A card and the reader that it is in."""

    number: int
    reader: str
    card: Card


@dataclass
class Phase:
    """A part of a protocol, with the cards that are drawn left and right of the terminal."""

    title: str
    left: str
    right: str
    exchanges: list[Exchange] = field(default_factory=list)


class Gain(NamedTuple):
    holder: str
    on: str
    rights: Rights


@dataclass
class Report:
    protocol: str
    title: str
    seats: list[Seat]
    phases: list[Phase] = field(default_factory=list)
    gains: list[Gain] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    refusal: TerminalError | None = None

    def record(self, exchange: Exchange) -> None:
        self.phases[-1].exchanges.append(exchange)

    def as_json(self) -> dict[str, Any]:
        refusal = self.refusal
        return {
            "format": FORMAT,
            "protocol": self.protocol,
            "cards": [
                {
                    "name": card.name,
                    "kind": card.kind.name,
                    "iccsn": card.iccsn.hex().upper(),
                    "reader": number,
                    "reader_name": reader,
                }
                for number, reader, card in self.seats
            ],
            "steps": [
                {"phase": phase.title, **asdict(exchange), "status": f"{exchange.status:04X}"}
                for phase in self.phases
                for exchange in phase.exchanges
            ],
            "rights": [
                {"holder": holder, "on": on, "rights": [right._asdict() for right in rights]}
                for holder, on, rights in self.gains
            ],
            "findings": self.findings,
            "refusal": refusal
            and {
                "card": refusal.card or None,
                "step": refusal.step,
                "status": None if refusal.status is None else f"{refusal.status:04X}",
                "reason": refusal.reason,
            },
        }
