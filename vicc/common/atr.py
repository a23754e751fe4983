"""The structure of an answer to reset (ISO/IEC 7816-3 8.2)."""

from functools import reduce
from operator import xor

MAX_SIZE = 33
DEFAULT_TA1 = 0x11

# Tables 7 and 8, by the two halves of TA1 or PPS1. A 0 stands for a reserved value.
F = (372, 372, 558, 744, 1116, 1488, 1860, 0, 0, 512, 768, 1024, 1536, 2048, 0, 0)
D = (0, 1, 2, 4, 8, 16, 32, 64, 12, 20, 0, 0, 0, 0, 0, 0)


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


def cycles_per_etu(atr: bytes) -> float:
    """F/D at the card's highest speed (7.1)."""
    ta1 = interface_groups(atr)[0].get("A", DEFAULT_TA1)
    return (F[ta1 >> 4] or 372) / (D[ta1 & 0x0F] or 1)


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
