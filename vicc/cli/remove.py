"""`hba-vicc remove`: pulls a card from a reader of a running daemon."""

from pathlib import Path

import click

from vicc.cli.asking import daemon_options, slot_option
from vicc.cli.output import Report, reporting
from vicc.control.client import call
from vicc.control.operations import Remove, Slot


@click.command("remove")
@slot_option()
@daemon_options
@reporting
def command(slot: Slot | None, control_socket: Path | None) -> Report:
    """Remove a card, and wait until PC/SC shows it gone."""
    reader = call(control_socket, Remove(slot))
    return reader, [f"Reader {reader.slot} is empty."]
