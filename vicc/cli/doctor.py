"""`hba-vicc doctor`: why no card appears, and the cure."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from vicc.cli.options import socket_option
from vicc.cli.output import json_option, print_json, printable, styled

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command("doctor")
@socket_option
@json_option
def command(control_socket: Path | None, as_json: bool) -> None:
    """Find out why no card appears, and what to do.

    The exit code is 1 if there is a problem. Notes do not count.
    """
    from vicc.control.doctor import Verdict, diagnose

    findings = list(diagnose(control_socket))
    if as_json:
        print_json([asdict(finding) for finding in findings])
    else:
        for finding in findings:
            verdict = styled(f"{finding.verdict:8}", _COLOURS[finding.verdict])
            click.echo(f"{verdict} {finding.topic:14} {printable(finding.message)}")
            for line in (finding.cure or "").splitlines():
                click.echo(f"{'':24}{printable(line)}")
    sys.exit(any(finding.verdict is Verdict.PROBLEM for finding in findings))
