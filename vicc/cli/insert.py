"""`hba-vicc insert`: puts a card into a reader of a running daemon."""

from pathlib import Path
from typing import Any

import click

from vicc.cli.completion import complete_card
from vicc.cli.options import card_options, socket_option, state_option
from vicc.cli.output import json_option, print_json, printable


@click.command("insert")
@click.argument("card", required=False, shell_complete=complete_card)
@click.option("--slot", type=int, metavar="N", help="The reader.  [default: the first empty one]")
@click.option("--new", is_flag=True, help="Swap the reader's throw-away card for itself as issued.")
@card_options
@state_option
@socket_option
@json_option
def command(card: str | None, control_socket: Path | None, as_json: bool, **options: Any) -> None:
    """Insert a card, and wait until PC/SC shows it.

    Without CARD, the card that was removed goes back in as it was, or else a new hba.

    \b
    hba-vicc insert hba --state blocked-pin
    hba-vicc insert --new
    """
    from vicc.daemon.control import request

    if card is not None:
        card = _for_another_folder(card)
    options["pki"] = options["pki"] and str(options["pki"])
    options["atr"] = options["atr"] and options["atr"].hex()
    reader = request(control_socket, "insert", card=card, **options)
    if as_json:
        print_json(reader)
    elif reader["card"]:
        click.echo(printable(f"Reader {reader['slot']} holds {reader['card']['title']}."))
    else:
        click.echo(f"The card was in reader {reader['slot']}, and a fault has pulled it already.")


def _for_another_folder(card: str) -> str:
    """The daemon has a working folder of its own, so a file's name must be absolute."""
    from vicc.cards.opening import CardOptions, identity
    from vicc.cards.served import CardRequest

    name = CardRequest.parse(card, CardOptions()).name
    return identity(name) + card.removeprefix(name)
