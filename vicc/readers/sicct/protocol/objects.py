"""The words of the terminal's commands: instructions, units, tags, status words and texts."""

import re
from enum import IntEnum

from cos import tlv

SICCT_CLASS, EHEALTH_CLASS = 0x80, 0x81

# Functional units in referenced coding (5.5.9.4). Slot n is unit n.
TERMINAL, DISPLAY, KEYPAD = 0x0000, 0x4000, 0x5000
REFERENCED = 0xFF
"""As P1, it says that a data object names the unit."""

ISO_646, LATIN_1, UTF_8 = 0x00, 0x01, 0x20
CHARACTER_SETS = {ISO_646: "ascii", LATIN_1: "latin-1", UTF_8: "utf-8"}

_GERMAN = str.maketrans("@[\\]{|}~", "§ÄÖÜäöüß")  # DIN 66003
_PROMPT_MARK = "\x0f"


class Instruction(IntEnum):
    """By CLA and INS (5.5.7, gemSpec_KT 3.7.2)."""

    RESET = 0x8011
    REQUEST_ICC = 0x8012
    GET_STATUS = 0x8013
    EJECT_ICC = 0x8015
    INPUT = 0x8016
    OUTPUT = 0x8017
    PERFORM_VERIFICATION = 0x8018
    MODIFY_VERIFICATION_DATA = 0x8019
    SET_STATUS = 0x8023
    DOWNLOAD_INIT = 0x8024
    DOWNLOAD_DATA = 0x8025
    DOWNLOAD_FINISH = 0x8026
    CONTROL_COMMAND = 0x8027
    INIT_CT_SESSION = 0x8028
    CLOSE_CT_SESSION = 0x8029
    EHEALTH_TERMINAL_AUTHENTICATE = 0x81AA


class Mode(IntEnum):
    """P2 of EHEALTH TERMINAL AUTHENTICATE."""

    CREATE = 1
    VALIDATE = 2
    CHALLENGE = 3
    ADD = 4


class Tag(IntEnum):
    """5.5.10.2 and gemSpec_KT 3.7. Some share their number, as their commands differ."""

    OCTETS = 0x04
    STRING = 0x13
    MANUFACTURER = 0x46
    LABEL = 0x50
    COMMAND_TO_PERFORM = 0x52
    PPS = 0x53
    ATR = 0x5F41
    HISTORICAL_BYTES = 0x5F52
    TERMINAL_STATUS = 0x63
    INTERFACE_STATUS = 0x65
    INTERFACE_CAPABILITIES = 0x66
    DISPLAY_CAPABILITIES = 0x67
    SESSION = 0x69
    KEYPAD_CAPABILITIES = 0x6A
    CARD_STATUS = 0x80
    WAITING_TIME = 0x80
    UNITS = 0x81
    UNIT = 0x84
    CHARACTER_SET = 0x85
    MESSAGE = 0xA0
    UNIT_NAME = 0xA1
    UNIT_CONTEXT = 0xA2
    SECRET = 0xD4
    CHALLENGE = 0xD5
    CHALLENGE_RESPONSE = 0xD6
    PRODUCT = 0xD7


class Sw(IntEnum):
    """The terminal's own status words. What a warning or 6400 means depends on the command."""

    OK = 0x9000
    OK_ASYNCHRONOUS_OR_REMOVED = 0x9001
    WARNING = 0x6200
    ALREADY_ACTIVE = 0x6201
    EXECUTION_ERROR = 0x6400
    CANCELLED = 0x6401
    PINS_DIFFER = 0x6402
    WRONG_SESSION_ID = 0x6403
    NO_CARD = 0x64A1
    CARD_NOT_ACTIVATED = 0x64A2
    WRONG_LENGTH = 0x6700
    NOT_ALLOWED = 0x6900
    INVALID_CLIENT = 0x6901
    BUSY = 0x6941
    UNKNOWN_CHARACTER_SET = 0x6942
    WRONG_PARAMETERS = 0x6A00
    INVALID_OBJECT = 0x6A80
    MISSING_OBJECT = 0x6A88
    TOO_MANY_OBJECTS = 0x6A89
    WRONG_LE = 0x6C00
    UNKNOWN_INSTRUCTION = 0x6D00
    UNKNOWN_CLASS = 0x6E00
    NO_COMMUNICATION = 0x6F00

    def __bytes__(self) -> bytes:
        return self.to_bytes(2)


class Refused(Exception):
    """Ends a command with a status word. The reason is for the trace, and holds no secret."""

    def __init__(self, status: Sw, reason: str) -> None:
        super().__init__(reason)
        self.status = status
        self.reason = reason


def unit_of(direct: int) -> int:
    """The unit that P1 or P2 names in direct coding (5.5.9.5)."""
    return (direct & 0xF0) << 8 | direct & 0x0F


def session_object(user: bytes = b"", password: bytes = b"", identifier: bytes = b"") -> bytes:
    """5.5.10.27."""
    return tlv.encode(
        Tag.SESSION, *(tlv.encode(Tag.STRING, s) for s in (user, password, identifier))
    )


def read_text(octets: bytes, character_set: int = ISO_646) -> tuple[str, str]:
    """A message and its prompt as the display shows them (5.5.10.18, 5.6.1)."""
    text = octets.decode(CHARACTER_SETS[character_set], "replace").replace("\ufffd", " ")
    if character_set == ISO_646:
        text = text.translate(_GERMAN)
    text = re.sub("\r\n|\n\r|\r", "\n", re.sub("[\x07\x0b]", "", text))
    message, _, prompt = text.partition(_PROMPT_MARK)
    return _printable(message), _printable(prompt.replace(_PROMPT_MARK, ""))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
