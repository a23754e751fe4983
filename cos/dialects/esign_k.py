"""The generic IAS application of eEpoch D3.1, a subset of E-Sign K (CWA 14890)."""

from cos.commands import binary, channels, passwords, randomness, records, tolerated
from cos.commands.esign import (
    authentication,
    data_objects,
    environment,
    key_export,
    selection,
    signing,
)
from cos.commands.esign import passwords as user_verification
from cos.commands.table import CommandTable

COMMANDS = CommandTable(
    authentication.COMMANDS,
    data_objects.COMMANDS,
    environment.COMMANDS,
    key_export.COMMANDS,
    selection.COMMANDS,
    signing.COMMANDS,
    user_verification.COMMANDS,
    binary.COMMANDS.only("READ BINARY, UPDATE BINARY"),
    channels.COMMANDS.only("MANAGE CHANNEL P1=00, MANAGE CHANNEL P1=80"),
    passwords.COMMANDS.only("CHANGE REFERENCE DATA, RESET RETRY COUNTER"),
    randomness.COMMANDS.only("GET CHALLENGE"),
    records.COMMANDS.only("READ RECORD, UPDATE RECORD, APPEND RECORD"),
    tolerated.COMMANDS.only("MANAGE CHANNEL"),
)
