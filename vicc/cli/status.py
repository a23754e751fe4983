"""`hba-vicc status`: the readers of a running daemon."""

from collections.abc import Iterator

import click

from vicc.cli.asking import Remote, daemon_options
from vicc.cli.output import Report, hanging, printable, reporting, table
from vicc.control.operations import Status
from vicc.control.values import DaemonStatus, ReaderStatus, Revocation


@click.command("status")
@daemon_options
@reporting
def command(daemon: Remote) -> Report:
    """Show the daemon's readers and the cards in them."""
    status = daemon.unless_stale()(Status())
    return status, _lines(status)


def _lines(status: DaemonStatus) -> Iterator[str]:
    name = f" ({status.name})" if status.name else ""
    yield printable(f"Process {status.pid}{name} serves through {status.backend}.") + "\n"
    rows = [(r.slot, r.name, r.state, _card(r, status.deck)) for r in status.readers]
    if rows:
        yield from table(("Slot", "Reader", "State", "Card"), rows)
    for reader in status.readers:
        for remark in _remarks(reader):
            yield hanging(f"Slot {reader.slot}: ", printable(remark))
    if status.trust:
        for remark in (status.trust.url, *(fault.text for fault in status.trust.faults)):
            yield hanging("Trust services: ", printable(remark))
        for card, revocations in status.trust.revocations.items():
            for each in revocations:
                yield printable(f"{card}: {_revoked(each)}")
    for complaint in status.complaints:
        yield hanging("pcscd: ", printable(complaint))


def _remarks(reader: ReaderStatus) -> Iterator[str]:
    if reader.card:
        yield from map(_revoked, reader.card.revocations)
        for pin in reader.card.pins:
            if pin.retries_left < pin.max_retries:
                yield f"{pin.name} has {pin.retries_left} of {pin.max_retries} tries left"
    if reader.waiting_for:
        yield reader.waiting_for
    if reader.faults:
        yield f"faults waiting: {reader.faults}"
    if reader.pinpad_user not in (None, "right"):
        yield f"at the PIN pad: {reader.pinpad_user}"


def _revoked(revocation: Revocation) -> str:
    return f"{revocation.certificate} is {revocation.status} from {revocation.since} on"


def _card(reader: ReaderStatus, deck: tuple[str, ...]) -> str:
    if not (card := reader.card):
        return ""
    name = f"{card.name}: " if card.name in deck else ""
    return name + "; ".join(filter(None, (card.whose, card.title)))
