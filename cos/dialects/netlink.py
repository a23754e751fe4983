"""The Italian Netlink cards: the commands of Netlink HPC 1.2, for the patient's card too."""

from cos.commands import binary, tolerated
from cos.commands.netlink import authentication, files, pins
from cos.commands.table import CommandTable

COMMANDS = CommandTable(
    authentication.COMMANDS,
    binary.COMMANDS.only("READ BINARY, UPDATE BINARY"),
    files.COMMANDS,
    pins.COMMANDS,
    tolerated.COMMANDS.only("SELECT"),
)
