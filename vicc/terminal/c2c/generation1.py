"""What roles are good for in generation 1 (HPC Part 2, 6.4 and 7.6; Part 3, 6.6.2 and 6.7)."""

from vicc.terminal.authentication import authenticate, authenticate_mutually
from vicc.terminal.c2c import channels
from vicc.terminal.c2c.evidence import EF_DM, EF_GVD, opening, state_before
from vicc.terminal.c2c.run import Run
from vicc.terminal.card import Card

_OTHER_ROLE = "is shut to its role"


def mutual(run: Run, first: Card, second: Card) -> None:
    run.phase("The PIN opens each card's role key", first, second)
    run.log_in(first)
    if run.options.one_sided:
        run.gain(first, second, run.prove(first, second))
        run.find(f"The {first.name} is genuine.")
    else:
        run.log_in(second)
        _both_ways(run, first, second)


def authorise(run: Run, authoriser: Card, smc: Card) -> None:
    """The SMC's role key is tried before and after, with the authoriser to check its signature."""
    run.phase(f"Before: the role key of the {smc.name}", authoriser, smc)
    before = state_before(lambda: authenticate(smc, authoriser, cross=run.options.cross))
    _authorise(run, authoriser, smc)
    run.phase(f"After: the role key of the {smc.name}")
    run.gain(smc, authoriser, authenticate(smc, authoriser, cross=run.options.cross))
    run.find(f"The role key of the {smc.name} was {before}, and works now.")


def unlock(run: Run, professional: Card, egk: Card) -> None:
    with opening(run, professional, egk, EF_GVD, _OTHER_ROLE):
        _log_in(run, professional, egk)
        _unlock(run, professional, egk)


def unlock_authorised(run: Run, authoriser: Card, smc: Card, egk: Card) -> None:
    with opening(run, smc, egk, EF_GVD, _OTHER_ROLE):
        _authorise(run, authoriser, smc)
        _unlock(run, smc, egk)


def channel_to_egk(run: Run, smc: Card, egk: Card) -> None:
    with opening(run, smc, egk, EF_DM, _OTHER_ROLE):
        _prepare(run, smc)
        if smc.kind.passwords:
            run.log_in(smc)
        channels.channel(run, smc, egk, prepared=True)


def channel_to_egk_authorised(run: Run, authoriser: Card, smc: Card, egk: Card) -> None:
    with opening(run, smc, egk, EF_DM, _OTHER_ROLE):
        _prepare(run, smc)
        _authorise(run, authoriser, smc)
        channels.channel(run, smc, egk, prepared=True)


def _prepare(run: Run, smc: Card) -> None:
    run.phase(f"The {smc.name} enters the environment for channels")
    channels.prepare(smc)


def _log_in(run: Run, card: Card, other: Card) -> None:
    """An SMC-A has no PIN. It has its part because it is authorised already."""
    if card.kind.passwords:
        run.phase(f"The PIN opens the {card.name}'s role key", card, other)
        run.log_in(card)


def _authorise(run: Run, authoriser: Card, smc: Card) -> None:
    _log_in(run, authoriser, smc)
    run.gain(authoriser, smc, run.prove(authoriser, smc))


def _unlock(run: Run, professional: Card, egk: Card) -> None:
    if run.options.one_sided:
        run.phase(f"The {professional.name} proves itself to the {egk.name}", professional, egk)
        run.gain(professional, egk, authenticate(professional, egk, cross=run.options.cross))
        return
    run.phase(f"The {egk.name} proves itself, then the {professional.name}", professional, egk)
    _, rights = authenticate_mutually(egk, professional, cross=run.options.cross)
    run.gain(professional, egk, rights)
    run.find(f"The {professional.name} and the {egk.name} are both genuine.")


def _both_ways(run: Run, first: Card, second: Card) -> None:
    run.phase(f"The {first.name} proves itself, then the {second.name}")
    on_second, on_first = authenticate_mutually(first, second, cross=run.options.cross)
    run.gain(first, second, on_second)
    run.gain(second, first, on_first)
    run.find(f"The {first.name} and the {second.name} are both genuine.")
