"""`hba-vicc env`: leads another shell to a running daemon."""

import shlex
from pathlib import Path

import click

from vicc.cli.options import socket_option
from vicc.cli.output import json_option, print_json


@click.command("env")
@socket_option
@json_option
def command(control_socket: Path | None, as_json: bool) -> None:
    """Print the export lines that point a shell at the daemon.

    \b
    eval "$(hba-vicc env)"
    """
    from vicc.daemon.control import request

    variables = request(control_socket, "environment")
    if as_json:
        print_json(variables)
        return
    for name, value in variables.items():
        click.echo(f"export {shlex.quote(name)}={shlex.quote(value)}")
