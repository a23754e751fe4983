"""`hba-vicc pinpad`: says what the user at the PIN pad does."""

from pathlib import Path

import click

from vicc.cli.options import socket_option
from vicc.cli.output import json_option, print_json


@click.command("pinpad")
@click.argument("word", required=False)
@click.option("--slot", type=int, metavar="N", help="The reader.  [default: all]")
@socket_option
@json_option
def command(word: str | None, slot: int | None, control_socket: Path | None, as_json: bool) -> None:
    """Say what is typed at the PIN pad from now on, or show it.

    WORD is right, cancel, timeout or digits, or one of them for each prompt.

    \b
    hba-vicc pinpad cancel
    hba-vicc pinpad right,654321
    """
    from vicc.daemon.control import request

    pads = request(control_socket, "pinpad", user=word, slot=slot)
    if as_json:
        print_json(pads)
        return
    for pad in pads:
        click.echo(f"Reader {pad['slot']}: {pad['user']}")
