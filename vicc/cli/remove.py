"""`hba-vicc remove`: pulls a card from a reader of a running daemon."""

from pathlib import Path

import click

from vicc.cli.options import socket_option
from vicc.cli.output import json_option, print_json


@click.command("remove")
@click.option("--slot", type=int, metavar="N", help="The reader, if several hold a card.")
@socket_option
@json_option
def command(slot: int | None, control_socket: Path | None, as_json: bool) -> None:
    """Remove a card, and wait until PC/SC shows it gone."""
    from vicc.daemon.control import request

    reader = request(control_socket, "remove", slot=slot)
    if as_json:
        print_json(reader)
    else:
        click.echo(f"Reader {reader['slot']} is empty.")
