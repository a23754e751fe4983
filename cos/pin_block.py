"""PIN blocks: in format 2 (gemSpec_COS 8.1.7), or in ASCII (Netlink HPC 9.3.1, and OpenSC)."""

import re

SIZE = 8
ASCII_PADDING = b"\xff"


def encode(digits: str) -> bytes:
    """N008.100."""
    return bytes.fromhex(f"2{len(digits):X}{digits}".ljust(2 * SIZE, "F"))


def decode(block: bytes) -> str | None:
    """The digits in a block, or `None` if it is not a format-2 block."""
    found = re.fullmatch("2(.)([0-9]*)f*", block.hex())
    if len(block) != SIZE or not found or int(found[1], 16) != len(found[2]):
        return None
    return found[2]


def encode_ascii(digits: str) -> bytes:
    return digits.encode().ljust(SIZE, ASCII_PADDING)


def decode_ascii(block: bytes) -> str:
    """What precedes the padding. No block is malformed: any other octets are just a wrong PIN."""
    return block.rstrip(ASCII_PADDING).decode("latin-1")
