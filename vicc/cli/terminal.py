"""`hba-vicc terminal`: shows the SICCT terminal, presses its keys and makes it fail."""

from pathlib import Path
from typing import Any

import click

from vicc.cli.asking import Remote, daemon_options
from vicc.cli.output import Report, printable, reporting
from vicc.cli.parameters import PathType, option
from vicc.common import writing
from vicc.common.errors import reported
from vicc.control import operations as ops
from vicc.control.values import TerminalStatus

_PATIENCE = 10


@click.command("terminal")
@option("--press KEYS", "Press digits, ok, cancel and clear, as in 123456,ok.")
@option(
    "--fault",
    "Drop the connection, fall silent, or forget the pairings. none ends a fault.",
    type=click.Choice(["drop", "silence", "forget", "none"], case_sensitive=False),
)
@option(
    "--skip N",
    "Let N commands pass, and strike at the next.  [default: strike now]",
    type=click.IntRange(0),
)
@option(
    "--konnektor-ca FILE",
    "Trust the Konnektors of these CAs too, until the daemon ends.",
    multiple=True,
    type=PathType(resolve_path=True),
)
@option(
    "--konnektor-files FOLDER",
    "Write a Konnektor's certificates and keys that the terminal trusts, and its own CAs.",
)
@daemon_options
@reporting
def command(
    press: str | None,
    fault: Any,
    skip: int | None,
    konnektor_ca: tuple[Path, ...],
    konnektor_files: Path | None,
    daemon: Remote,
) -> Report:
    """Show or steer the SICCT terminal.

    Keys count once `hba-vicc pinpad wait` has made the terminal wait for them.

    \b
    hba-vicc terminal
    hba-vicc terminal --press 123456,ok
    hba-vicc terminal --fault drop --skip 3
    """
    if skip is not None and fault is None:
        raise click.UsageError("--skip needs a --fault.")
    for file in konnektor_ca:
        daemon(ops.TrustKonnektors(str(file)))
    if fault:
        daemon(ops.TerminalFault(None if fault == "none" else fault, skip))
    if press is not None:
        daemon(ops.PressKeys(press, wait=_PATIENCE))
    status = daemon(ops.DescribeTerminal())
    if konnektor_files:
        _write(konnektor_files, status, daemon)
    return status, map(printable, lines(status))


def lines(status: TerminalStatus) -> list[str]:
    client, display = status.client, status.display
    shown = [*display.text.split("\n"), display.prompt + display.entry]
    facts = {
        "Terminal": f"{status.name} on port {status.port}, MAC address {status.mac}",
        **{f"{each.kind.upper()} SHA-256": each.fingerprint for each in status.certificates},
        "Client": f"{client.address}, {client.state}" if client else "none",
        "Subject": client and client.subject,
        "Fault": status.fault,
        "Display": " | ".join(filter(None, shown)) + " (waiting for keys)" * display.takes_keys,
    }
    return [f"{name + ':':13}{value}" for name, value in facts.items() if value]


def _write(folder: Path, status: TerminalStatus, daemon: Remote) -> None:
    files = {"terminal-ca.pem": "".join(each.chain for each in status.certificates)}
    for kind in ("ecc", "rsa"):
        identity = daemon(ops.KonnektorIdentity(kind))
        files[f"konnektor-{kind}.pem"] = identity.certificate
        files[f"konnektor-{kind}.key"] = identity.key
    with reported(OSError, f"Cannot write in {folder}", "Name another."):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            writing.replace(folder / name, text.encode())
