"""`hba-vicc env`: leads another shell to a running daemon."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path

import click

from vicc.cli.asking import Remote, daemon_options
from vicc.cli.output import Report, reporting
from vicc.common.places import OPENSC_VARIABLE, TRUST_VARIABLE, WEB_VARIABLE
from vicc.control.operations import Environment
from vicc.readers.probe import SOCKET_VARIABLE
from vicc.readers.sicct.settings import VARIABLE as SICCT_VARIABLE


@click.command("env")
@daemon_options
@reporting
def command(daemon: Remote) -> Report:
    """Print the lines that point a shell at the daemon.

    \b
    eval "$(hba-vicc env)"
    """
    variables = daemon.unless_stale()(Environment())
    found = [name for name in (SOCKET_VARIABLE, OPENSC_VARIABLE) if _is_a_daemons(name)]
    found += [name for name in (TRUST_VARIABLE, SICCT_VARIABLE, WEB_VARIABLE) if name in os.environ]
    unset = [f"unset {name}" for name in found if name not in variables]
    return variables, unset + export_lines(variables)


def _is_a_daemons(variable: str) -> bool:
    return "hba-vicc" in str(Path(os.environ.get(variable, "")).parent)


def export_lines(variables: Mapping[str, str]) -> list[str]:
    return [f"export {shlex.quote(name)}={shlex.quote(value)}" for name, value in variables.items()]
