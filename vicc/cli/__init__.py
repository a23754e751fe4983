"""The `hba-vicc` command. Each subcommand is a module, imported only when it is needed."""

import importlib
import os
from typing import Any

import click

from vicc.common.errors import ViccError

# Each module exposes `command`. The help lists them in this order.
_COMMANDS = {
    "run": "run",
    "exec": "exec_",
    "env": "env",
    "doctor": "doctor",
    "profiles": "profiles",
    "create": "create",
    "import": "import_",
    "inspect": "inspect",
    "export": "export",
    "apdu": "apdu",
    "c2c": "c2c",
    "status": "status",
    "insert": "insert",
    "remove": "remove",
    "fault": "fault",
    "pinpad": "pinpad",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f"{__name__}.{_COMMANDS[cmd_name]}")
        command: click.Command = module.command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            close = get_close_matches(args[0].lower(), _COMMANDS, n=1)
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
