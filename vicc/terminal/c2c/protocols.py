"""Which protocol fits which cards. A further protocol is a further entry of `PROTOCOLS`."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from vicc.common.errors import ViccError
from vicc.terminal.authentication import why_apart
from vicc.terminal.c2c import channels, generation1, generation2, netlink
from vicc.terminal.c2c.pin_source import PinSource
from vicc.terminal.c2c.report import Report, Seat
from vicc.terminal.c2c.run import Options, Run
from vicc.terminal.card import Card
from vicc.terminal.contactless import pace
from vicc.terminal.errors import TerminalError
from vicc.terminal.kinds import (
    EGK,
    EGK_G1,
    GSMC_K,
    GSMC_KT,
    HBA,
    HBA_G1,
    NETLINK_HPC,
    NETLINK_PDC,
    RSA,
    SMC_A_G1,
    SMC_B,
    SMC_B_G1,
    SMC_K_G1,
    Kind,
)
from vicc.terminal.rights import is_authorised


class Part(NamedTuple):
    """The kinds of card that can play one part of a protocol."""

    kinds: tuple[Kind, ...]
    takes_pin: bool = False
    with_rsa: tuple[Kind, ...] = ()
    """Kinds of generation 2 that can play it too, if the card has an RSA role key."""
    if_authorised: tuple[Kind, ...] = ()
    """Kinds that can play it too, once another card has authorised them (HPC Part 2, Table 96)."""

    def fits(self, card: Card) -> bool:
        if card.kind in self.if_authorised:
            return is_authorised(card)
        return card.kind in self.kinds or (card.kind in self.with_rsa and card.has_scheme(RSA))

    def __str__(self) -> str:
        return " or ".join(kind.title for kind in self.kinds)


class Protocol(NamedTuple):
    name: str
    """Several entries may share one, as the same use case does in two generations."""
    title: str
    """With a field for the name of each part's card."""
    parts: tuple[Part, ...]
    play: Callable[..., None]
    """Takes a `Run` and a card for each part."""


_PROFESSIONAL = Part((HBA, SMC_B), takes_pin=True)
_PROFESSIONAL_G1 = Part((HBA_G1, SMC_B_G1), takes_pin=True, with_rsa=(HBA, SMC_B))
_ROLE_HOLDER_G1 = _PROFESSIONAL_G1._replace(if_authorised=(SMC_A_G1,))
_SMC_G1 = Part((SMC_A_G1, SMC_B_G1))
_SIGNER_G1 = Part((HBA_G1,), takes_pin=True)
_EGK_G1, _SMC_K_G1 = Part((EGK_G1,)), Part((SMC_K_G1,))
_ROLES = "Role authentication between the {0} and the {1}"
_STACK = "The {2} makes a stack signature, with the {0} and the {1}"
_UNLOCK = "The {0} unlocks the {1}"
_REMOTE_PIN = "The {0} sends a remote PIN to the {1}"
_CHANNEL = "The {0} opens a trusted channel to the {1}"
_INTRODUCTION = "The {0} is introduced to the {1}"

PROTOCOLS = (
    Protocol(
        "stack-signature",
        _STACK,
        (Part((GSMC_KT,)), Part((GSMC_K,)), Part((HBA,), takes_pin=True)),
        channels.stack_signature,
    ),
    Protocol("unlock", _UNLOCK, (_PROFESSIONAL, Part((EGK,))), generation2.unlock),
    Protocol("remote-pin", _REMOTE_PIN, (Part((GSMC_KT,)), _PROFESSIONAL), channels.remote_pin),
    Protocol("mutual", _ROLES, (_PROFESSIONAL, _PROFESSIONAL), generation2.mutual),
    Protocol(
        "trusted-channel", _CHANNEL, (Part((GSMC_K, GSMC_KT)), Part((HBA, SMC_B))), channels.channel
    ),
    # Generation 1
    Protocol("stack-signature", _STACK, (_SMC_G1, _SMC_K_G1, _SIGNER_G1), channels.stack_signature),
    Protocol(
        "stack-signature",
        "The {1} makes a stack signature, with the {0}",
        (_SMC_K_G1, _SIGNER_G1),
        channels.stack_signature_with_local_pin,
    ),
    Protocol(
        "unlock",
        "The {0} authorises the {1}, which unlocks the {2}",
        (_PROFESSIONAL_G1, _SMC_G1, _EGK_G1),
        generation1.unlock_authorised,
    ),
    Protocol("unlock", _UNLOCK, (_ROLE_HOLDER_G1, _EGK_G1), generation1.unlock),
    Protocol(
        "authorise", "The {0} authorises the {1}", (_ROLE_HOLDER_G1, _SMC_G1), generation1.authorise
    ),
    Protocol(
        "remote-pin",
        _REMOTE_PIN,
        (_SMC_G1, Part((HBA_G1, SMC_B_G1), takes_pin=True)),
        channels.remote_pin,
    ),
    Protocol("mutual", _ROLES, (_PROFESSIONAL_G1, _PROFESSIONAL_G1), generation1.mutual),
    Protocol(
        "trusted-channel",
        "The {0} authorises the {1}, which opens a trusted channel to the {2}",
        (_PROFESSIONAL_G1, _SMC_G1, _EGK_G1),
        generation1.channel_to_egk_authorised,
    ),
    Protocol(
        "trusted-channel",
        _CHANNEL,
        (Part((SMC_B_G1,), takes_pin=True, if_authorised=(SMC_A_G1,)), _EGK_G1),
        generation1.channel_to_egk,
    ),
    *(
        Protocol(name, title, parts, play)
        for name, title, play in (
            ("trusted-channel", _CHANNEL, channels.channel),
            ("introduction", _INTRODUCTION, channels.introduction),
        )
        for parts in ((_SMC_K_G1, Part((HBA_G1,))), (_SMC_G1, Part((HBA_G1, SMC_B_G1))))
    ),
    # Others
    Protocol(
        "unlock",
        _UNLOCK,
        (Part((NETLINK_HPC,), takes_pin=True), Part((NETLINK_PDC,))),
        netlink.unlock,
    ),
)
"""The first that fits is taken."""


def choose(
    seats: Sequence[Seat], name: str | None = None, *, spare: Seat | None = None
) -> tuple[Protocol, list[Seat]]:
    """A protocol and a seat for each of its parts. Of several cards that fit, the first plays.

    The `spare` among them, a terminal's own gSMC-KT, plays only if no other card loses by that.
    """
    offered = [protocol for protocol in PROTOCOLS if name in (None, protocol.name)]
    if not offered:
        names = ", ".join(dict.fromkeys(protocol.name for protocol in PROTOCOLS))
        raise ViccError(f"There is no protocol named {name!r}. Choose one of: {names}.")
    if not (found := _first_fit(seats, offered)):
        raise _misfit(seats, offered)
    if spare in found[1]:
        without = _first_fit([seat for seat in seats if seat != spare], offered)
        found = without if without and len(without[1]) >= len(found[1]) else found
    _tell_apart(found[1])
    return found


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


def run_between(
    cards: Mapping[int, Card], pins: Mapping[int, str] | None = None, name: str | None = None
) -> Report:
    """`choose` and `perform` for cards at hand. They and their PINs go by reader number."""
    seats = [Seat(number, f"reader {number}", card) for number, card in cards.items()]
    given = {card: pins[number] for number, card in cards.items() if pins and number in pins}
    return perform(*choose(seats, name), Options(pins=PinSource(given=given)))


def _first_fit(
    seats: Sequence[Seat], offered: list[Protocol]
) -> tuple[Protocol, list[Seat]] | None:
    for protocol in offered:
        for cast in permutations(seats, len(protocol.parts)):
            if all(part.fits(s.card) for s, part in zip(cast, protocol.parts, strict=True)):
                return protocol, list(cast)
    return None


def _misfit(seats: Sequence[Seat], offered: list[Protocol]) -> ViccError:
    """Lists the protocols in which the most of the cards have a part."""
    cards = [seat.card for seat in seats]
    found = ", ".join(f"{card.kind.title} in reader {n}" for n, _, card in seats) or "no card"
    if len(cards) == 2 and (cause := why_apart(*cards)):
        return ViccError(
            f"No protocol fits the cards ({found}): {cause}. Insert two of one generation."
        )
    counts = [sum(any(part.fits(card) for part in p.parts) for card in cards) for p in offered]
    nearest = [p for p, count in zip(offered, counts, strict=True) if count == max(counts)]
    needs = "".join(f"\n  {p.name}: {' + '.join(map(str, p.parts))}" for p in nearest)
    parts = [part for p in nearest for part in p.parts]
    waiting = (c for c in cards for p in parts if c.kind in p.if_authorised and not p.fits(c))
    hint = ""
    if len(cards) > 1 and (smc := next(waiting, None)):
        hint = f"An {smc.kind.label} proves its role only once `c2c --keep` has authorised it. "
    return ViccError(
        f"No protocol fits the cards ({found}). {hint}Insert those that one needs, as in "
        f"`hba-vicc exec -c hba -c egk -- hba-vicc c2c`:{needs}"
    )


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
