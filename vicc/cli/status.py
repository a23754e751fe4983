"""`hba-vicc status`: the readers of a running daemon."""

from pathlib import Path

import click

from vicc.cli.options import socket_option
from vicc.cli.output import json_option, print_json, print_table, printable


@click.command("status")
@socket_option
@json_option
def command(control_socket: Path | None, as_json: bool) -> None:
    """Show the daemon's readers and the cards in them."""
    from vicc.daemon.control import request

    status = request(control_socket, "status")
    if as_json:
        print_json(status)
        return
    readers = status["readers"]
    click.echo(printable(f"Process {status['pid']} serves through {status['backend']}.") + "\n")
    print_table(
        ("Slot", "Reader", "State", "Card"),
        [
            (r["slot"], r["name"], r["state"], r["card"]["title"] if r["card"] else "")
            for r in readers
        ],
    )
    for reader in readers:
        if reader["waiting_for"]:
            click.echo(printable(f"Slot {reader['slot']}: {reader['waiting_for']}"))
        if reader["faults"]:
            click.echo(f"Slot {reader['slot']}: faults waiting: {reader['faults']}")
        if reader["pinpad_user"] not in (None, "right"):
            click.echo(f"Slot {reader['slot']}: at the PIN pad: {reader['pinpad_user']}")
