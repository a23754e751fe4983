"""`hba-vicc insert`: puts a card into a reader of a running daemon."""

from pathlib import Path

import click

from vicc.cli.output import json_option, print_json, printable
from vicc.cli.serving import card_options, socket_option


@click.command("insert")
@click.argument("card", required=False)
@click.option("--slot", type=int, metavar="N", help="The reader.  [default: the first empty one]")
@card_options
@socket_option
@json_option
def command(
    card: str | None,
    slot: int | None,
    pki: Path | None,
    atr: bytes | None,
    contactless: bool,
    transport_pin: bool,
    control_socket: Path | None,
    as_json: bool,
) -> None:
    """Insert a card, and wait until PC/SC shows it.

    Without CARD, the card that was removed goes back in as it was, or else a new hba.
    """
    from vicc.daemon.control import request

    reader = request(
        control_socket,
        "insert",
        card=card and _for_another_folder(card),
        slot=slot,
        pki=pki and str(pki),
        atr=atr.hex() if atr else None,
        contactless=contactless,
        transport_pin=transport_pin,
    )
    if as_json:
        print_json(reader)
    else:
        click.echo(printable(f"Reader {reader['slot']} holds {reader['card']['title']}."))


def _for_another_folder(card: str) -> str:
    """The daemon has a working folder of its own, so a file's name must be absolute."""
    from vicc.cards import identity

    return identity(card)
