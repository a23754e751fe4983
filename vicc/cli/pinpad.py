"""`hba-vicc pinpad`: says what the user at the PIN pad does."""

import click

from vicc.cli.asking import Remote, daemon_options, slot_option
from vicc.cli.output import Report, reporting
from vicc.control.operations import Pinpad, Slot


@click.command("pinpad")
@click.argument("word", required=False)
@slot_option("all")
@daemon_options
@reporting
def command(word: str | None, slot: Slot | None, daemon: Remote) -> Report:
    """Say what is typed at the PIN pad from now on, or show it.

    WORD is right, cancel, timeout or digits, or one of them for each prompt. With wait,
    a SICCT terminal waits for the keys of `hba-vicc terminal --press`.

    \b
    hba-vicc pinpad cancel
    hba-vicc pinpad right,654321
    """
    pads = daemon(Pinpad(user=word, slot=slot))
    return pads, [f"Reader {pad.slot}: {pad.user}" for pad in pads]
