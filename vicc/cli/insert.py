"""`hba-vicc insert`: puts a card into a reader of a running daemon."""

from pathlib import Path
from typing import Any

import click

from vicc.cards.request import anchored
from vicc.cli.asking import Remote, daemon_options_without_name, slot_option
from vicc.cli.completion import complete_card
from vicc.cli.holder_options import holder_options, wishes_of
from vicc.cli.options import card_options, state_option
from vicc.cli.output import Report, notice, printable, reporting
from vicc.cli.parameters import option
from vicc.control.operations import Insert


@click.command("insert")
@click.argument("card", required=False, shell_complete=complete_card)
@slot_option("the first empty one")
@option("--new", "Swap the reader's throw-away card for itself as issued.")
@holder_options
@card_options
@state_option
@daemon_options_without_name
@reporting
def command(card: str | None, daemon: Remote, **options: Any) -> Report:
    """Insert a card, and wait until PC/SC shows it.

    Without CARD, the card that was removed goes back in as it was, or else a new hba.

    \b
    hba-vicc insert hba --state blocked-pin
    hba-vicc insert egk --name "Beispiel, Test" --field birth-date=12.08.1964
    hba-vicc insert --new
    """
    wanted = Insert(
        card=None if card is None else anchored(card, daemon.dealt),
        holder=wishes_of(options, Path.cwd()),
        pki=options["pki"] and str(options["pki"]),
        atr=options["atr"] and options["atr"].hex(),
        **{key: options[key] for key in ("slot", "new", "states", "contactless", "transport_pin")},
    )
    reader = daemon(wanted)
    if not reader.card:
        return reader, [f"The card was in reader {reader.slot}, and a fault has pulled it already."]
    for line in reader.card.notices:
        notice(line)
    return reader, [printable(f"Reader {reader.slot} holds {reader.card.title}.")]
