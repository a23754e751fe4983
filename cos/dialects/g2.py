"""Generation 2: gemSpec_COS with all its options."""

from cos.commands import (
    authentication,
    binary,
    certificates,
    channels,
    cipher,
    environment,
    fingerprint,
    key_generation,
    life_cycle,
    loading,
    passwords,
    randomness,
    records,
    selection,
    signature,
    tolerated,
    trusted_channel,
)
from cos.commands.table import CommandTable

COMMANDS = CommandTable(
    authentication.COMMANDS,
    binary.COMMANDS,
    certificates.COMMANDS,
    channels.COMMANDS,
    cipher.COMMANDS,
    environment.COMMANDS,
    fingerprint.COMMANDS,
    key_generation.COMMANDS,
    life_cycle.COMMANDS,
    loading.COMMANDS,
    passwords.COMMANDS,
    randomness.COMMANDS,
    records.COMMANDS,
    selection.COMMANDS,
    signature.COMMANDS,
    tolerated.COMMANDS,
    trusted_channel.COMMANDS,
)
