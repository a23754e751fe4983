"""`hba-vicc doctor`: why no card appears, and the cure."""

import sys
from dataclasses import asdict

import click

from vicc.cli.asking import Remote, daemon_options
from vicc.cli.output import hanging, json_option, print_json, printable, styled
from vicc.control.doctor import Verdict, diagnose

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command("doctor")
@daemon_options
@json_option
def command(daemon: Remote, as_json: bool) -> None:
    """Find out why no card appears, and what to do.

    The exit code is 1 if there is a problem. Notes do not count.
    """
    findings = list(diagnose(daemon.socket))
    if as_json:
        print_json([asdict(finding) for finding in findings])
    else:
        for finding in findings:
            verdict = styled(f"{finding.verdict:8}", _COLOURS[finding.verdict])
            click.echo(hanging(f"{verdict} {finding.topic:14} ", printable(finding.message)))
            for line in (finding.cure or "").splitlines():
                click.echo(hanging(" " * 24, printable(line)))
    sys.exit(any(finding.verdict is Verdict.PROBLEM for finding in findings))
