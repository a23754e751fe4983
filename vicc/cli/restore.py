"""`hba-vicc restore`: takes the card in a reader back to a snapshot."""

from pathlib import Path

import click

from vicc.cards import snapshots
from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.output import Report, printable, reporting
from vicc.cli.parameters import PathType
from vicc.control.operations import Restore, Slot
from vicc.storage import cardfile


@click.command("restore")
@click.argument("file", type=PathType())
@slot_option("the one with the snapshot's card")
@daemon_options
@reporting
def command(file: Path, slot: Slot | None, daemon: Remote) -> Report:
    """Take a card back to the snapshot in FILE, which is only read.

    The card is pulled and inserted again, so that its clients notice. Its faults stay.
    """
    snapshot = snapshots.describe(cardfile.read(file))
    card = daemon(Restore(slot=slot, snapshot=snapshot))
    return card, [printable(f"{card.title} is as in {file} again.")]
