"""The envelope around every message, and the events (6.2.4.2, 6.2.4.4)."""

import struct
from enum import IntEnum

COMMAND, RESPONSE, EVENT = 0x6B, 0x83, 0x50
EVENT_NUMBERS = range(0xFD00, 0x10000)
"""Commands have the sequence numbers below these."""
MAX_BODY = 0xFFF5
"""The longest APDU that the terminal's status can announce (5.5.10.15)."""

HEADER = struct.Struct(">BHHxI")
"""Type, address, sequence number and the length of the body."""


class Event(IntEnum):
    """The tags of table 31. Each value is a unit's number, or else a `ProtocolError`."""

    KEEP_ALIVE = 0x80
    SIGN_OFF = 0x81
    CARD_INSERTED = 0x84
    CARD_REMOVED = 0x85
    PROTOCOL_ERROR = 0x86


class ProtocolError(IntEnum):
    ENVELOPE_TIMEOUT = 0x00
    BODY_TIMEOUT = 0x01
    UNKNOWN_TYPE = 0x10
    UNKNOWN_ADDRESS = 0x11
    WRONG_SEQUENCE_NUMBER = 0x12


def wrap(kind: int, address: int, number: int, body: bytes) -> bytes:
    return HEADER.pack(kind, address, number, len(body)) + body
