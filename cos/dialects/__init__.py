"""Dialects: the command table of each family of cards, one module to a dialect."""

from importlib import import_module

from cos.commands.table import CommandTable
from cos.objects import InvalidObject

NAMES = ("g2", "g1", "esign-k", "netlink")


def check(name: str) -> None:
    """Raises `InvalidObject` for a card whose dialect this release lacks."""
    if name not in NAMES:
        raise InvalidObject("card", "dialect must be one of " + ", ".join(NAMES))


def commands_of(name: str) -> CommandTable:
    """Imports the dialect, and with it the cryptography, which an ATR does not need."""
    commands: CommandTable = import_module(f"{__name__}.{name.replace('-', '_')}").COMMANDS
    return commands
