"""`hba-vicc state`: puts the PINs of a card that is in use into a state."""

import click

from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.completion import complete_state
from vicc.cli.output import Report, reporting, table
from vicc.control.operations import SetState, Slot


@click.command("state")
@click.argument(
    "states", nargs=-1, required=True, metavar="STATE[=PIN]...", shell_complete=complete_state
)
@slot_option()
@daemon_options
@reporting
def command(states: tuple[str, ...], slot: Slot | None, daemon: Remote) -> Report:
    """Put a card's PINs into a state, while it stays in its reader.

    STATE is blocked-pin, one-try-left, transport-pin or puk-used-up. `insert --new` undoes it.

    \b
    hba-vicc state blocked-pin=PIN.QES
    """
    card = daemon(SetState(slot=slot, states=states))
    rows = [(pin.name, pin.retries_left, pin.puk_uses_left) for pin in card.pins]
    return card, table(("PIN", "Tries left", "Uses of the PUK left"), rows)
