"""Checks an answer to reset before a reader gets it (ISO/IEC 7816-3 8.2)."""

from functools import reduce
from operator import xor

MAX_SIZE = 33


def check(atr: bytes) -> None:
    """Raises `ValueError` with the cause unless the length and the check byte are right."""
    if not 2 <= len(atr) <= MAX_SIZE:
        raise ValueError(f"an ATR has 2 to {MAX_SIZE} octets, not {len(atr)}")
    if atr[0] not in (0x3B, 0x3F):
        raise ValueError("an ATR begins with 3B or 3F")
    last, has_check_byte = 1, False
    while True:
        indicator = atr[last]
        last += (indicator >> 4).bit_count()
        if last >= len(atr):
            raise ValueError("it ends within its interface bytes")
        if not indicator & 0x80:
            break
        has_check_byte |= atr[last] & 0x0F != 0  # TCK is absent only if T=0 alone is offered.
    size = last + 1 + (atr[1] & 0x0F) + has_check_byte
    if has_check_byte and len(atr) in (size - 1, size):
        check_byte = reduce(xor, atr[1 : size - 1])
        if atr[size - 1 :] != bytes([check_byte]):
            fault = "wrong" if len(atr) == size else "missing"
            raise ValueError(f"its check byte TCK is {fault}; it should be {check_byte:02X}")
    if len(atr) != size:
        raise ValueError(f"it announces {size} octets, but has {len(atr)}")
