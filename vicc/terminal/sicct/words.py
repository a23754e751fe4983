"""The terminal's commands, and what its status words mean."""

from cos import pin_block, tlv
from cos.apdu import WILDCARD_SHORT, Command
from vicc.readers.sicct.protocol.objects import REFERENCED, Instruction, Sw, Tag
from vicc.terminal.card import PAD_REASONS, Reasons

SLOT_REASONS: Reasons = {
    Sw.NO_CARD: "the slot holds no card; insert one",
    Sw.CARD_NOT_ACTIVATED: "the card is no longer active; ask the terminal for it again",
    Sw.NOT_ALLOWED: "the terminal has forgotten the pairing; connect again",
    Sw.BUSY: "the terminal is busy with that slot",
}
"""The words that a terminal sends in a card's place. No card uses them."""

REASONS: Reasons = {
    **SLOT_REASONS,
    **PAD_REASONS,
    Sw.INVALID_CLIENT: "it does not trust this Konnektor; use an identity of its test PKI, "
    "or name this one's CA with --konnektor-ca",
}

_DIRECT_SLOTS = range(1, 15)  # 5.5.9.5
_KEYPAD_WITH_OK = 0xD0
_ANY_FORMAT_2 = 0x02
_FIRST_POSITION = 6
_ENCIPHER = 0x2A


def command(
    instruction: Instruction, slot: int, p2: int, data: bytes = b"", le: bytes = b""
) -> Command:
    """Slot 0 is the terminal itself."""
    if slot and slot not in _DIRECT_SLOTS:
        slot, data = REFERENCED, tlv.encode(Tag.UNIT, slot.to_bytes(2)) + data
    return Command(instruction >> 8, instruction & 0xFF, slot, p2, data, le)


def pin_entry(slot: int, template: Command, secret: str) -> Command:
    """Has the pad fill in each block of the template's data (5.19, 5.20; gemSpec_KT 3.7.5)."""
    positions = bytes(range(_FIRST_POSITION, _FIRST_POSITION + len(template.data), pin_block.SIZE))
    order = bytes([_ANY_FORMAT_2]) + positions + bytes(template)
    text = f"Eingabe \x0b{secret}\x0f{'PUK' if 'PUK' in secret else 'PIN'}:"
    data = tlv.encode(Tag.LABEL, text.encode()) + tlv.encode(Tag.COMMAND_TO_PERFORM, order)
    if len(positions) > 1:
        return command(Instruction.MODIFY_VERIFICATION_DATA, slot, _KEYPAD_WITH_OK, data)
    le = WILDCARD_SHORT if template.ins == _ENCIPHER else b""
    return command(Instruction.PERFORM_VERIFICATION, slot, _KEYPAD_WITH_OK, data, le)
