"""`hba-vicc fault`: makes a card's next commands go wrong."""

import click

from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.output import Report, printable, reporting
from vicc.cli.parameters import option
from vicc.control.operations import AddFault, AddTrustFault, ListFaults, Slot


@click.command("fault")
@click.argument("effect", required=False, metavar="[FAULT]")
@click.argument("value", required=False)
@option(
    "--on COMMAND",
    "A name such as sign, verify or read-binary, or hex such as '00 B0 ??'.  [default: any]",
)
@option("-n, --count N", "Strike N times.  [default: 1]", type=click.IntRange(1))
@option("--always", "Strike until the faults are cleared.")
@option("--skip N", "First let N matches pass.", type=click.IntRange(0))
@slot_option()
@daemon_options
@reporting
def command(
    effect: str | None,
    value: str | None,
    on: str | None,
    count: int | None,
    always: bool,
    skip: int | None,
    slot: Slot | None,
    daemon: Remote,
) -> Report:
    """Make a card's next commands go wrong, and list the faults that are waiting.

    \b
    status SW       answer with this status word, without running the command
    delay SECONDS   wait, then run the command
    remove-before   pull the card before the command takes effect
    remove-after    pull the card after it, and lose the response
    corrupt         run the command, and damage its response
    clear           drop all waiting faults, of every card unless --slot names one

    \b
    With --trust:   ocsp-silent, ocsp-slow SECONDS, ocsp-try-later, ocsp-stale,
                    ocsp-bad-signature, ocsp-wrong-cert-hash, tsl-expired [DAYS]

    \b
    hba-vicc fault status 6581 --on verify -n 2
    hba-vicc fault remove-after --on sign
    """
    if always and count:
        raise click.UsageError("--always and --count contradict each other.")
    times = None if always else count or 1
    if effect is None or effect.lower() == "clear":
        if always or any(given is not None for given in (value, on, count, skip)):
            raise click.UsageError("Name a FAULT such as corrupt; only that takes these arguments.")
        waiting = daemon(ListFaults(slot=slot, clear=effect is not None))
    elif effect.lower().startswith(("ocsp", "tsl")):
        if on is not None or slot is not None:
            raise click.UsageError(f"{effect} is no fault of a card. Leave out --on and --slot.")
        waiting = daemon(AddTrustFault(effect, value, times, skip or 0))
    else:
        waiting = daemon(AddFault(effect, value, on, times, skip or 0, slot=slot))
    is_mixed = len({each.slot for each in waiting}) > 1
    lines = [
        f"Reader {each.slot}: " * (is_mixed and each.on != "trust") + each.text for each in waiting
    ]
    return waiting, map(printable, lines or ["No fault is waiting."])
