"""`hba-vicc remove`: pulls a card from a reader of a running daemon."""

import click

from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.output import Report, reporting
from vicc.control.operations import Remove, Slot


@click.command("remove")
@slot_option()
@daemon_options
@reporting
def command(slot: Slot | None, daemon: Remote) -> Report:
    """Remove a card, and wait until PC/SC shows it gone."""
    reader = daemon(Remove(slot))
    return reader, [f"Reader {reader.slot} is empty."]
