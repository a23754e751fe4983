"""`hba-vicc state`: puts the PINs of a card that is in use into a state."""

from pathlib import Path

import click

from vicc.cli.asking import daemon_options, slot_option
from vicc.cli.completion import complete_state
from vicc.cli.output import json_option, print_json, print_table
from vicc.control.client import call
from vicc.control.operations import SetState, Slot


@click.command("state")
@click.argument(
    "states", nargs=-1, required=True, metavar="STATE[=PIN]...", shell_complete=complete_state
)
@slot_option()
@daemon_options
@json_option
def command(
    states: tuple[str, ...], slot: Slot | None, control_socket: Path | None, as_json: bool
) -> None:
    """Put a card's PINs into a state, while it stays in its reader.

    STATE is blocked-pin, one-try-left, transport-pin or puk-used-up. `insert --new` undoes it.

    \b
    hba-vicc state blocked-pin=PIN.QES
    """
    card = call(control_socket, SetState(slot=slot, states=states))
    if as_json:
        print_json(card)
    else:
        rows = [(pin.name, pin.retries_left, pin.puk_uses_left) for pin in card.pins]
        print_table(("PIN", "Tries left", "Uses of the PUK left"), rows)
