"""`hba-vicc exec`: cards for the length of one command."""

import gc
import logging
import os
import sys
from typing import Any

import click

from vicc.cli.child import run_child, why_not_runnable
from vicc.cli.completion import complete_card
from vicc.cli.output import notice
from vicc.cli.parameters import option
from vicc.cli.serving import Serving, serving_options
from vicc.cli.signals import exit_on_signals
from vicc.cli.tracing import log_to_stderr
from vicc.common import platform
from vicc.control.hosting import Host
from vicc.readers.sicct.settings import VARIABLE as SICCT_VARIABLE


@click.command("exec", context_settings={"allow_interspersed_args": False})
@option(
    "-c, --card CARD",
    "A card for the next reader: a profile, card file or image.  [default: hba]",
    "cards",
    multiple=True,
    shell_complete=complete_card,
)
@serving_options
@click.argument("cmd", nargs=-1, required=True, metavar="-- CMD...", type=click.UNPROCESSED)
def command(cmd: tuple[str, ...], **options: Any) -> None:
    """Run a command with cards in a private pcscd.

    The exit code and standard output are the command's.

    \b
    hba-vicc exec -- pkcs11-tool -L
    hba-vicc exec -c hba -c smc-b -- make test
    hba-vicc exec -c hba,blocked-pin -- make test
    """
    platform.require_linux("`exec`")
    serving = Serving(**options)
    if obstacle := why_not_runnable(cmd[0]):
        message, code = obstacle
        notice(message + (" A card needs -c before it." if "--" in cmd else ""))
        sys.exit(code)
    log_to_stderr(logging.WARNING)
    exit_on_signals(lambda number: 128 + number)
    # What the start creates stays to the end, so searching it for garbage, then and at the exit,
    # would only add a quarter to the time.
    gc.disable()
    with (
        Host() as host,
        serving.start(host.temporary_places(shared=serving.share)) as daemon,
        host.answering(daemon),
    ):
        for reader in daemon.readers:
            if reader.card:
                reader.slot.wait_until_seen()
        gc.freeze()
        gc.enable()
        os.environ.pop(SICCT_VARIABLE, None)  # Another daemon's terminal would win over ours.
        code = run_child(cmd, os.environ | daemon.environment)
    sys.exit(code)
