"""The `hba-vicc` command. Each subcommand is a module, imported only when it is needed."""

import gc
import importlib
import os
from typing import Any

import click

from vicc.common.errors import ViccError
from vicc.common.spelling import closest

# Each is the `command` of the module of its name. The help lists them so, and imports none.
_SECTIONS = {
    "Serve cards": {
        "run": "Serve cards until stopped.",
        "exec": "Run a command with cards in a private pcscd.",
        "trust": "Serve OCSP, CRLs and trust lists, without readers.",
        "env": "Print the lines that point a shell at the daemon.",
        "doctor": "Find out why no card appears, and what to do.",
    },
    "Make and use cards": {
        "profiles": "List the built-in card types.",
        "create": "Issue a card into a file that keeps its state.",
        "import": "Turn a gematik XML image into a card file.",
        "inspect": "Show a card's objects, counters and certificates.",
        "export": "Get certificates and public keys out of a card.",
        "apdu": "Send APDUs to a card, without a reader.",
        "c2c": "Have cards authenticate each other, and show how.",
    },
    "Steer a running daemon": {
        "status": "Show the readers and the cards in them.",
        "insert": "Insert a card.",
        "remove": "Remove a card.",
        "state": "Block a card's PINs, or leave them one try.",
        "fault": "Make a card's next commands go wrong.",
        "pinpad": "Say what is typed at the PIN pad.",
        "terminal": "Show or steer the SICCT terminal.",
        "pairings": "List or delete the SICCT terminal's pairings.",
        "revoke": "Revoke a card's certificates.",
        "trace": "Follow the cards' commands as they happen.",
        "snapshot": "Save a card as it is now.",
        "restore": "Take a card back to a snapshot.",
        "stop": "End the daemon.",
    },
}
_COMMANDS = [name for section in _SECTIONS.values() for name in section]
_MODULES = {"exec": "exec_", "import": "import_"}
# What people type who know other tools. Similar spelling would lead them astray.
_SYNONYMS = {
    "profiles, or status": ("list", "ls", "cards", "readers", "slots", "ps"),
    "inspect": ("show", "info", "dump", "view", "describe"),
    "run": ("start", "serve", "up", "daemon"),
    "stop": ("kill", "quit", "exit", "down", "shutdown"),
    "remove": ("eject", "pull", "rm", "unplug"),
    "insert": ("add", "plug"),
    "create": ("new", "issue", "make", "generate", "init"),
    "trace": ("log", "logs", "tail", "watch", "monitor"),
    "state": ("block", "lock"),
    "snapshot": ("save", "backup"),
    "apdu": ("send", "transmit"),
    "trust": ("ocsp", "tsl", "crl", "responder"),
    "--help": ("help",),
    "--version": ("version",),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f"{__name__}.{_MODULES.get(cmd_name, cmd_name)}")
        command: click.Command = module.command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _COMMANDS))
        for heading, commands in _SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), text) for name, text in commands.items()])

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            word = args[0].lower()
            close = [meant for meant, words in _SYNONYMS.items() if word in words]
            close += closest(word, _COMMANDS, cutoff=0.65)
            ctx.fail(
                f"There is no command {args[0]!r}. "
                + (f"Did you mean {close[0]}?" if close else f"Begin with {', '.join(_COMMANDS)}.")
            )
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ViccError as error:
            raise click.ClickException(str(error)) from error
        except FileNotFoundError as error:
            if _has_working_folder():
                raise
            raise click.ClickException(
                "The working folder has been deleted. Change to another."
            ) from error


def _has_working_folder() -> bool:
    try:
        os.getcwd()  # noqa: PTH109
    except FileNotFoundError:
        return False
    return True


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hba-vicc", message="hba-vicc %(version)s")
def main() -> None:
    """German health professional cards and their relatives, in virtual PC/SC readers.

    \b
    Serve an HBA:             hba-vicc run
    Try a program with one:   hba-vicc exec -- pkcs11-tool -L
    """
    if not gc.isenabled():  # By `vicc.__main__`. The command's modules are now loaded, for good.
        gc.freeze()
        gc.enable()
