"""`hba-vicc pairings`: the Konnektors that the SICCT terminal is paired with."""

import click

from vicc.cli.asking import Remote, daemon_options
from vicc.cli.output import Report, reporting, table
from vicc.cli.parameters import option
from vicc.control.operations import DeletePairing, ListPairings
from vicc.control.values import PairedKey

_SHOWN_DIGITS = 16


@click.command("pairings")
@option("--delete N|KEY|all", "Delete a pairing, one of its keys, or all.")
@daemon_options
@reporting
def command(delete: str | None, daemon: Remote) -> Report:
    """List or delete the SICCT terminal's pairings.

    \b
    hba-vicc pairings
    hba-vicc pairings --delete 1
    """
    pairings = daemon(ListPairings() if delete is None else DeletePairing(delete))
    if not pairings:
        return pairings, ["The terminal is paired with no Konnektor."]
    rows = [
        (pairing.number, key.fingerprint[:_SHOWN_DIGITS], key.subject)
        for pairing in pairings
        for key in pairing.keys or [PairedKey("none", "")]
    ]
    return pairings, table(("Pairing", "Key", "Konnektor"), rows)
