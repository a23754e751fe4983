"""Format-2 PIN blocks (gemSpec_COS 8.1.7)."""

import re

SIZE = 8


def encode(digits: str) -> bytes:
    """N008.100."""
    return bytes.fromhex(f"2{len(digits):X}{digits}".ljust(2 * SIZE, "F"))


def decode(block: bytes) -> str | None:
    """The digits in a block, or `None` if it is not a format-2 block."""
    found = re.fullmatch("2(.)([0-9]*)f*", block.hex())
    if len(block) != SIZE or not found or int(found[1], 16) != len(found[2]):
        return None
    return found[2]
