"""`hba-vicc revoke`: changes what the trust services say of a card's certificates."""

import os
import re
from pathlib import Path

import click

from vicc.cards import revocation
from vicc.cards.opening import is_card_file
from vicc.cards.request import anchored
from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.completion import complete_card
from vicc.cli.output import Report, reporting, table
from vicc.cli.parameters import option
from vicc.control.handlers import carry_out
from vicc.control.operations import Revoke, Slot
from vicc.daemon import Stock

_CERTIFICATE = re.compile(r"rsa|ecc|(ef\.)?c[._].*", re.IGNORECASE)


@click.command("revoke")
@click.argument("card", required=False, shell_complete=complete_card)
@click.argument("certificate", required=False)
@option("--at TIME", "Since when, as in '2030-12-31 14:00'.  [default: now]")
@option("--unknown", "Have the responder deny knowing them instead.")
@option("--undo", "Make them good again.")
@slot_option()
@daemon_options
@reporting
def command(
    card: str | None,
    certificate: str | None,
    at: str | None,
    unknown: bool,
    undo: bool,
    slot: Slot | None,
    daemon: Remote,
) -> Report:
    """Revoke the certificates of CARD: all, those of rsa or ecc, or one CERTIFICATE.

    For a card file that lasts, and needs no daemon. Any other card is one in a daemon with
    --trust, and can be left out if it is the only one.

    \b
    hba-vicc revoke
    hba-vicc revoke smc-b rsa
    hba-vicc revoke my.card C.HP.QES.E256 --at 2026-01-31
    """
    if unknown and undo:
        raise click.UsageError("--unknown and --undo contradict each other.")
    if card is not None and certificate is None:
        is_file = os.path.isfile(card) and is_card_file(card)  # noqa: PTH113 (never raises)
        if not is_file and (slot is not None or _CERTIFICATE.fullmatch(card)):
            card, certificate = None, card
    if card is not None and slot is not None:
        raise click.UsageError("CARD and --slot both name a card. Give one.")
    operation = Revoke(
        certificate=certificate,
        status="good" if undo else "unknown" if unknown else "revoked",
        at=None if at is None else revocation.read_time(at).isoformat(),  # in this shell's zone
    )
    if card is not None and is_card_file(card):
        operation.file = str(Path(card).resolve())
        changed = carry_out(Stock(), operation)
    else:
        operation.slot = slot if card is None else anchored(card)
        changed = daemon(operation)
    rows = [(each.certificate, each.status, each.since or "") for each in changed]
    return changed, table(("CERTIFICATE", "STATUS", "SINCE"), rows)
