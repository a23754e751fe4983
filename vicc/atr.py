"""The structure of an answer to reset (ISO/IEC 7816-3 8.2)."""

from functools import reduce
from operator import xor

MAX_SIZE = 33


def interface_groups(atr: bytes) -> list[dict[str, int]]:
    """TAi to TDi by their letters, for i from 1 on, as far as the first `MAX_SIZE` octets go."""
    octets = iter(atr[1:MAX_SIZE])
    groups: list[dict[str, int]] = []
    indicator: int | None = next(octets, 0)
    while indicator is not None:
        names = [name for bit, name in enumerate("ABCD", 4) if indicator >> bit & 1]
        groups.append(dict(zip(names, octets, strict=False)))
        indicator = groups[-1].get("D")
    return groups


def check(atr: bytes) -> None:
    """Raises `ValueError` with the cause unless the length and the check byte are right."""
    if not 2 <= len(atr) <= MAX_SIZE:
        raise ValueError(f"an ATR has 2 to {MAX_SIZE} octets, not {len(atr)}")
    if atr[0] not in (0x3B, 0x3F):
        raise ValueError("an ATR begins with 3B or 3F")
    indicators = [group["D"] for group in interface_groups(atr) if "D" in group]
    announced = sum((indicator >> 4).bit_count() for indicator in (atr[1], *indicators))
    if 2 + announced > len(atr):
        raise ValueError("it ends within its interface bytes")
    # TCK is absent only if T=0 alone is offered.
    has_check_byte = any(indicator & 0x0F for indicator in indicators)
    size = 2 + announced + (atr[1] & 0x0F) + has_check_byte
    if has_check_byte and len(atr) in (size - 1, size):
        check_byte = reduce(xor, atr[1 : size - 1])
        if atr[size - 1 :] != bytes([check_byte]):
            fault = "wrong" if len(atr) == size else "missing"
            raise ValueError(f"its check byte TCK is {fault}; it should be {check_byte:02X}")
    if len(atr) != size:
        raise ValueError(f"it announces {size} octets, but has {len(atr)}")
