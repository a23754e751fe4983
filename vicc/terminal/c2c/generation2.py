"""Role authentication in generation 2 (gemSpec_Kon TAB_KON_674)."""

from vicc.terminal.c2c.evidence import EF_GVD, opening
from vicc.terminal.c2c.run import Run
from vicc.terminal.card import Card


def mutual(run: Run, first: Card, second: Card) -> None:
    provers = [first] if run.options.one_sided else [first, second]
    run.phase("The PIN opens each card's role key", first, second)
    for card in provers:
        run.log_in(card)
    run.gain(first, second, run.prove(first, second))
    if run.options.one_sided:
        run.find(f"The {first.name} is genuine.")
    else:
        run.gain(second, first, run.prove(second, first))
        run.find(f"The {first.name} and the {second.name} are both genuine.")
    run.find("This opens nothing: in generation 2, a role gives rights on an eGK only.")


def unlock(run: Run, professional: Card, egk: Card) -> None:
    with opening(run, professional, egk, EF_GVD, "needs flagTI.30"):
        run.phase(f"The PIN opens the {professional.name}'s role key")
        run.log_in(professional)
        run.gain(professional, egk, run.prove(professional, egk))
        if not run.options.one_sided:
            run.prove(egk, professional)
            run.find(f"The {professional.name} and the {egk.name} are both genuine.")
