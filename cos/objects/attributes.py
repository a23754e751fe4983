"""The attributes of the object system as a whole (gemSpec_COS 9.1)."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Self

from cos.access.rules import LifeCycle
from cos.objects.formats import DATE, TEXT, Format, choice, list_of, number, octets


class Buffers(NamedTuple):
    """The longest APDUs in octets, in the order of EF.ATR; by default the least of N029.890a."""

    command: int = 1033
    response: int = 32770
    secured_command: int = 1033
    secured_response: int = 1033


_ATR = octets(2, 33)
_SIZES = list_of(number(32, 65544), 4, 4)
_BUFFERS = Format(lambda value: Buffers(*_SIZES.read(value)), list)
_LEAST_BUFFERS = Buffers()


@dataclass(frozen=True, kw_only=True)
class CardAttributes:
    label: Annotated[str, TEXT] = "Card"
    """The kind of card in a word, such as HBA, for traces and token labels."""
    title: Annotated[str, TEXT] = ""
    profile: Annotated[str, TEXT] = ""
    """The profile that the card was issued from, if any. The engine never looks at it."""
    dialect: Annotated[str, TEXT] = "g2"
    atr: Annotated[bytes, _ATR]
    warm_atr: Annotated[bytes | None, _ATR] = None
    contactless_atr: Annotated[bytes | None, _ATR] = None
    iccsn: Annotated[bytes, octets(8, 16)]
    life_cycle: Annotated[LifeCycle, choice(LifeCycle)] = LifeCycle.ACTIVATED
    point_in_time: Annotated[bytes, DATE] = bytes(6)
    channels: Annotated[int, number(1, 20)] = 4
    cache_slots: Annotated[int, number(0, 255)] = 5
    """The room in the persistent cache for imported public keys."""
    buffers: Annotated[Buffers, _BUFFERS] = _LEAST_BUFFERS

    @property
    def iccsn8(self) -> bytes:
        return self.iccsn[-8:]

    def with_atrs_of(self, own: Self) -> Self:
        return replace(
            self, atr=own.atr, warm_atr=own.warm_atr, contactless_atr=own.contactless_atr
        )
