"""`hba-vicc env`: leads another shell to a running daemon."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path

import click

from vicc.cli.asking import daemon_options, unless_stale
from vicc.cli.output import json_option, print_json
from vicc.common.places import OPENSC_VARIABLE, PCSCD_VARIABLE, TRUST_VARIABLE, WEB_VARIABLE
from vicc.control.client import call
from vicc.control.operations import Environment
from vicc.readers.sicct.settings import VARIABLE as SICCT_VARIABLE


@click.command("env")
@daemon_options
@json_option
def command(control_socket: Path | None, as_json: bool) -> None:
    """Print the lines that point a shell at the daemon.

    \b
    eval "$(hba-vicc env)"
    """
    variables = call(unless_stale(control_socket), Environment())
    if as_json:
        print_json(variables)
        return
    for name in (PCSCD_VARIABLE, OPENSC_VARIABLE):
        is_another_daemons = "hba-vicc" in str(Path(os.environ.get(name, "")).parent)
        if name not in variables and is_another_daemons:
            click.echo(f"unset {name}")
    for name in (TRUST_VARIABLE, SICCT_VARIABLE, WEB_VARIABLE):
        if name in os.environ and name not in variables:
            click.echo(f"unset {name}")
    for line in export_lines(variables):
        click.echo(line)


def export_lines(variables: Mapping[str, str]) -> list[str]:
    return [f"export {shlex.quote(name)}={shlex.quote(value)}" for name, value in variables.items()]
