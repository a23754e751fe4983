"""The host's side: PINs, files, card-to-card authentication, PACE and card administration.

It talks APDUs only, and so works alike through PC/SC, through a SICCT terminal and in process. The
names exported here are the public API; docs/terminal.md describes them.
"""

from vicc.terminal.access import connect, readers
from vicc.terminal.administration import AsymmetricKey, SymmetricKey, administer
from vicc.terminal.authentication import (
    authenticate,
    authenticate_mutually,
    introduce,
    remote_pin,
    trusted_channel,
)
from vicc.terminal.card import Card, Exchange
from vicc.terminal.contactless import pace
from vicc.terminal.errors import TerminalError
from vicc.terminal.files import load_application, read_file, read_records, write_file
from vicc.terminal.ias import DeviceKey, authenticate_device
from vicc.terminal.netlink import authenticate_in_group
from vicc.terminal.pcsc import Reader
from vicc.terminal.pins import (
    AT_PAD,
    PinState,
    PinStatus,
    change_pin,
    pin_status,
    unblock_pin,
    verify_pin,
)
from vicc.terminal.recognition import attach
from vicc.terminal.rights import Right
from vicc.terminal.sicct.discovery import discover
from vicc.terminal.sicct.identity import KonnektorIdentity
from vicc.terminal.sicct.network import NetworkTerminal
from vicc.terminal.signatures import Stack, stack_signature

__all__ = [
    "AT_PAD",
    "AsymmetricKey",
    "Card",
    "DeviceKey",
    "Exchange",
    "KonnektorIdentity",
    "NetworkTerminal",
    "PinState",
    "PinStatus",
    "Reader",
    "Right",
    "Stack",
    "SymmetricKey",
    "TerminalError",
    "administer",
    "attach",
    "authenticate",
    "authenticate_device",
    "authenticate_in_group",
    "authenticate_mutually",
    "change_pin",
    "connect",
    "discover",
    "introduce",
    "load_application",
    "pace",
    "pin_status",
    "read_file",
    "read_records",
    "readers",
    "remote_pin",
    "stack_signature",
    "trusted_channel",
    "unblock_pin",
    "verify_pin",
    "write_file",
]
