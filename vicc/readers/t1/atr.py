"""What an ATR says about transmission, and PPS (ISO/IEC 7816-3 8 and 9)."""

from dataclasses import dataclass
from typing import Self

from vicc.common.atr import DEFAULT_TA1, D, F, interface_groups
from vicc.readers.t1.blocks import MAX_INFORMATION, Checksum, crc, lrc

PPSS = b"\xff"

CLOCK_HZ = 4_000_000
"""The clock that libccid takes this reader to give the card."""


def is_pps(request: bytes) -> bool:
    """Whether PPSS, the length and PCK are right (9.2)."""
    is_whole = len(request) > 2 and len(request) == 3 + (request[1] & 0x70).bit_count()
    return is_whole and request[:1] == PPSS and lrc(request) == b"\x00"


@dataclass(frozen=True, slots=True)
class Parameters:
    """The interface octets of an ATR, with the standard's default for each that is absent."""

    protocols: tuple[int, ...] = (0,)
    """The protocols on offer. The first one applies unless PPS selects another."""
    negotiable: bool = True
    ta1: int = DEFAULT_TA1
    wi: int = 10
    ifsc: int = 32
    bwi: int = 4
    checksum: Checksum = lrc

    @classmethod
    def of(cls, atr: bytes) -> Self:
        """Reads what is there. Judging an ATR is up to the host."""
        groups = interface_groups(atr)
        offered = [group["D"] & 0x0F for group in groups[:-1]]
        second = groups[1] if offered else {}
        t1: dict[str, int] = {}
        for protocol, group in zip(offered[1:], groups[2:], strict=True):
            if protocol == 1:
                t1 = group | t1
        if "A" in second:  # The specific mode, 6.3.1.
            offered = [second["A"] & 0x0F]
        return cls(
            protocols=tuple(dict.fromkeys(t for t in offered if t != 15)) or (0,),
            negotiable="A" not in second,
            ta1=groups[0].get("A", DEFAULT_TA1),
            wi=second.get("C") or 10,
            ifsc=min(t1.get("A") or 32, MAX_INFORMATION),
            bwi=t1.get("B", 0x4D) >> 4,
            checksum=crc if t1.get("C", 0) & 1 else lrc,
        )

    def waiting_time(self, protocol: int) -> float:
        """The seconds that the card may stay silent: WT (10.2), or BWT less 11 etu (11.4.3)."""
        if protocol == 0:
            return self.wi * 960 * (F[self.ta1 >> 4] or 372) / CLOCK_HZ
        return (1 << self.bwi) * 960 * 372 / CLOCK_HZ

    def answer_pps(self, request: bytes) -> bytes | None:
        """The PPS response, or None where the card stays mute (9.1).

        A speed beyond that of TA1 is left out of the response, which selects the default speed.
        """
        if not is_pps(request) or request[1] & 0x80:
            return None
        pps0, protocol = request[1], request[1] & 0x0F
        if not self.negotiable or protocol not in self.protocols:
            return None
        if pps0 & 0x10 and self._can_run_at(request[2]):
            response = PPSS + bytes([0x10 | protocol, request[2]])
        else:
            response = PPSS + bytes([protocol])
        return response + lrc(response)

    def _can_run_at(self, pps1: int) -> bool:
        """9.2, which takes in the values of gemSpec_COS N024.220."""
        f, d = F[pps1 >> 4], D[pps1 & 0x0F]
        return 0 < f <= F[self.ta1 >> 4] and 0 < d <= D[self.ta1 & 0x0F]
