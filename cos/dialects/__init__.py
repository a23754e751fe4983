"""Dialects: the command table of each family of cards, one module to a dialect."""

from importlib import import_module

from cos.commands.table import CommandTable

NAMES = (
    "g2",
    "g1",
    "esign-k",
    "netlink",
)


def commands_of(name: str) -> CommandTable:
    """Imports the dialect, and with it the cryptography, which an ATR does not need."""
    commands: CommandTable = import_module(f"{__name__}.{name.replace('-', '_')}").COMMANDS
    return commands
