"""`hba-vicc snapshot`: saves the card in a reader as a card file."""

from pathlib import Path

import click

from vicc.cards import snapshots
from vicc.cards.opening import title_of
from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.output import Report, printable, reporting
from vicc.cli.parameters import PathType, option
from vicc.control.operations import Slot, TakeSnapshot
from vicc.storage import cardfile


@click.command("snapshot")
@click.argument("file", type=PathType())
@option("--force", "Replace FILE if it exists.")
@slot_option()
@daemon_options
@reporting
def command(file: Path, force: bool, slot: Slot | None, daemon: Remote) -> Report:
    """Save a card as it is now into FILE, for restore. FILE is a card file like any other.

    \b
    hba-vicc snapshot before.card
    hba-vicc restore before.card
    """
    cardfile.require_vacant(file, overwrite=force)
    objects = snapshots.read(daemon(TakeSnapshot(slot=slot)))
    cardfile.create(file, objects, overwrite=force)
    saved = {"file": str(file), "iccsn": objects.attributes.iccsn.hex().upper()}
    return saved, [printable(f"{file}: {title_of(objects.attributes)}")]
