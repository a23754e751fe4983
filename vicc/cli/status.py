"""`hba-vicc status`: the readers of a running daemon."""

from pathlib import Path

import click

from vicc.cli.asking import daemon_options, unless_stale
from vicc.cli.output import hanging, json_option, print_json, print_table, printable
from vicc.control.client import call
from vicc.control.operations import Status
from vicc.control.values import CardStatus, Revocation


@click.command("status")
@daemon_options
@json_option
def command(control_socket: Path | None, as_json: bool) -> None:
    """Show the daemon's readers and the cards in them."""
    status = call(unless_stale(control_socket), Status())
    if as_json:
        print_json(status)
        return
    name = f" ({status.name})" if status.name else ""
    click.echo(printable(f"Process {status.pid}{name} serves through {status.backend}.") + "\n")
    if status.readers:
        print_table(
            ("Slot", "Reader", "State", "Card"),
            [
                (r.slot, r.name, r.state, _card(r.card, status.deck) if r.card else "")
                for r in status.readers
            ],
        )
    for reader in status.readers:
        for remark in (
            *map(_revoked, reader.card.revocations if reader.card else ()),
            *(
                f"{pin.name} has {pin.retries_left} of {pin.max_retries} tries left"
                for pin in (reader.card.pins if reader.card else ())
                if pin.retries_left < pin.max_retries
            ),
            reader.waiting_for,
            reader.faults and f"faults waiting: {reader.faults}",
            reader.pinpad_user not in (None, "right") and f"at the PIN pad: {reader.pinpad_user}",
        ):
            if remark:
                click.echo(hanging(f"Slot {reader.slot}: ", printable(remark)))
    if status.trust:
        for remark in (status.trust.url, *(fault.text for fault in status.trust.faults)):
            click.echo(hanging("Trust services: ", printable(remark)))
        for card, revocations in status.trust.revocations.items():
            for each in revocations:
                click.echo(printable(f"{card}: {_revoked(each)}"))
    for complaint in status.complaints:
        click.echo(hanging("pcscd: ", printable(complaint)))


def _revoked(revocation: Revocation) -> str:
    return f"{revocation.certificate} is {revocation.status} from {revocation.since} on"


def _card(card: CardStatus, deck: tuple[str, ...]) -> str:
    name = f"{card.name}: " if card.name in deck else ""
    return name + "; ".join(filter(None, (card.whose, card.title)))
