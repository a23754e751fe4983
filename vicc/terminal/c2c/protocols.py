"""Which protocol fits which cards. A further protocol is a further entry of `PROTOCOLS`."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import NamedTuple

from vicc.errors import ViccError
from vicc.terminal.c2c import generation2, netlink
from vicc.terminal.c2c.report import Report, Seat
from vicc.terminal.c2c.run import Options, Run
from vicc.terminal.card import Card
from vicc.terminal.contactless import pace
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import EGK, GSMC_K, GSMC_KT, HBA, NETLINK_HPC, NETLINK_PDC, SMC_B, Kind


class Part(NamedTuple):
    """The kinds of card that can play one part of a protocol."""

    kinds: tuple[Kind, ...]
    takes_pin: bool = False

    def __str__(self) -> str:
        return " or ".join(dict.fromkeys(kind.label for kind in self.kinds))


class Protocol(NamedTuple):
    name: str
    """Several entries may share one, as the same use case does in two generations."""
    title: str
    """With a field for the name of each part's card."""
    parts: tuple[Part, ...]
    play: Callable[..., None]
    """Takes a `Run` and a card for each part."""


_PROFESSIONAL = Part((HBA, SMC_B), takes_pin=True)

PROTOCOLS = (
    Protocol(
        "stack-signature",
        "The {2} makes a stack signature, with the {0} and the {1}",
        (Part((GSMC_KT,)), Part((GSMC_K,)), Part((HBA,), takes_pin=True)),
        generation2.stack_signature,
    ),
    Protocol(
        "unlock", "The {0} unlocks the {1}", (_PROFESSIONAL, Part((EGK,))), generation2.unlock
    ),
    Protocol(
        "remote-pin",
        "The {0} sends a remote PIN to the {1}",
        (Part((GSMC_KT,)), _PROFESSIONAL),
        generation2.remote_pin,
    ),
    Protocol(
        "mutual",
        "Role authentication between the {0} and the {1}",
        (_PROFESSIONAL, _PROFESSIONAL),
        generation2.mutual,
    ),
    Protocol(
        "trusted-channel",
        "The {0} opens a trusted channel to the {1}",
        (Part((GSMC_K, GSMC_KT)), Part((HBA, SMC_B))),
        generation2.channel,
    ),
    Protocol(
        "unlock",
        "The {0} unlocks the {1}",
        (Part((NETLINK_HPC,), takes_pin=True), Part((NETLINK_PDC,))),
        netlink.unlock,
    ),
)
"""The first that fits is taken."""


def choose(seats: Sequence[Seat], name: str | None = None) -> tuple[Protocol, list[Seat]]:
    """A protocol and a seat for each of its parts. Of several cards that fit, the first plays."""
    offered = [protocol for protocol in PROTOCOLS if name in (None, protocol.name)]
    if not offered:
        names = ", ".join(dict.fromkeys(protocol.name for protocol in PROTOCOLS))
        raise ViccError(f"There is no protocol named {name!r}. Choose one of: {names}.")
    for protocol in offered:
        for cast in permutations(seats, len(protocol.parts)):
            if all(s.card.kind in part.kinds for s, part in zip(cast, protocol.parts, strict=True)):
                _tell_apart(cast)
                return protocol, list(cast)
    found = ", ".join(f"{seat.card.name} in reader {seat.number}" for seat in seats) or "no card"
    needs = "".join(f"\n  {p.name}: {' + '.join(map(str, p.parts))}" for p in offered)
    raise ViccError(
        f"No protocol fits the cards ({found}). Insert those that one needs, as in "
        f"`hba-vicc exec -c hba -c egk -- hba-vicc c2c`:{needs}"
    )


def perform(protocol: Protocol, seats: list[Seat], options: Options) -> Report:
    """Runs the protocol. A refusal ends it, and is part of the report."""
    cards = [seat.card for seat in seats]
    report = Report(protocol.name, protocol.title.format(*(card.name for card in cards)), seats)
    run = Run(report, options)
    for card in cards:
        card.observers.append(report.record)
    try:
        _open_contactless(run, cards)
        protocol.play(run, *cards)
    except TerminalError as refusal:
        report.refusal = refusal
    finally:
        for card in cards:
            card.observers.remove(report.record)
    return report


def _open_contactless(run: Run, cards: list[Card]) -> None:
    for card in cards:
        if card.needs_pace:
            left, right = (cards[0], card) if card is not cards[0] else (card, cards[-1])
            run.phase(f"The {card.name} is contactless: PACE with its CAN", left, right)
            pace(card, run.options.can)


def _tell_apart(seats: Sequence[Seat]) -> None:
    counts = Counter(seat.card.name for seat in seats)
    for seat in seats:
        if counts[seat.card.name] > 1:
            seat.card.name += f" {seat.number}"
