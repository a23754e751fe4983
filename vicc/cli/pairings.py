"""`hba-vicc pairings`: the Konnektors that the SICCT terminal is paired with."""

from pathlib import Path

import click

from vicc.cli.asking import daemon_options
from vicc.cli.output import json_option, print_json, print_table
from vicc.control.client import call
from vicc.control.operations import DeletePairing, ListPairings
from vicc.control.values import PairedKey

_SHOWN_DIGITS = 16


@click.command("pairings")
@click.option("--delete", metavar="N|KEY|all", help="Delete a pairing, one of its keys, or all.")
@daemon_options
@json_option
def command(delete: str | None, control_socket: Path | None, as_json: bool) -> None:
    """List or delete the SICCT terminal's pairings.

    \b
    hba-vicc pairings
    hba-vicc pairings --delete 1
    """
    pairings = call(control_socket, ListPairings() if delete is None else DeletePairing(delete))
    if as_json:
        print_json(pairings)
    elif pairings:
        rows = [
            (pairing.number, key.fingerprint[:_SHOWN_DIGITS], key.subject)
            for pairing in pairings
            for key in pairing.keys or [PairedKey("none", "")]
        ]
        print_table(("Pairing", "Key", "Konnektor"), rows)
    else:
        click.echo("The terminal is paired with no Konnektor.")
