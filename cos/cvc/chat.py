"""The rights that an ELC CV certificate grants (gemSpec_PKI 6.4.3.5 and 6.4.6)."""

from dataclasses import dataclass
from typing import Self

from cos import tlv
from cos.crypto import CryptoError
from cos.crypto.algorithms import Oid
from cos.cvc import envelope

FLAG_OCTETS = 7
FLAG_COUNT = 8 * FLAG_OCTETS


def _mask(bit: int) -> int:
    if not 0 <= bit < FLAG_COUNT:
        raise ValueError(f"a flag list has the bits 0 to {FLAG_COUNT - 1}, not {bit}")
    return 1 << FLAG_COUNT - 1 - bit


@dataclass(frozen=True, slots=True)
class Chat:
    """A certificate holder authorization template: a flag list, and the OID that explains it.

    Bit 0 is the most significant one. Bits 0 and 1 are 11 for a root, 10 for a CA below it and
    00 for an authentication key.
    """

    oid: Oid
    flags: int

    @classmethod
    def of_bits(cls, oid: Oid, *bits: int) -> Self:
        return cls(oid, sum({_mask(bit) for bit in bits}))

    @classmethod
    def parse(cls, template: bytes) -> Self:
        """Reads the value field of a DO 7F4C."""
        encoded_oid, flags = envelope.fields(template, 0x06, 0x53)
        oid = Oid.decode(encoded_oid)
        if oid not in (Oid.CVC_FL_TI, Oid.CVC_FL_CMS):
            raise CryptoError(f"{oid} names no flag list")
        if len(flags) != FLAG_OCTETS:
            raise CryptoError(f"a flag list has {FLAG_OCTETS} octets, not {len(flags)}")
        return cls(oid, int.from_bytes(flags))

    @property
    def template(self) -> bytes:
        """The value field of a DO 7F4C."""
        return tlv.encode(0x06, self.oid.encoded) + tlv.encode(0x53, bytes(self))

    @property
    def bits(self) -> tuple[int, ...]:
        """The numbers of the flags that are set, in ascending order."""
        return tuple(bit for bit in range(FLAG_COUNT) if self.flags & _mask(bit))

    @property
    def is_ca(self) -> bool:
        return bool(self.flags & _mask(0))

    @property
    def is_root(self) -> bool:
        return self.is_ca and bool(self.flags & _mask(1))

    def covers(self, other: "Chat") -> bool:
        """Whether this grants every right of `other`."""
        return self.oid is other.oid and self.flags & other.flags == other.flags

    def __and__(self, other: "Chat") -> Self:
        """The flags set in both, under the OID of the left one."""
        return type(self)(self.oid, self.flags & other.flags)

    def __bytes__(self) -> bytes:
        return self.flags.to_bytes(FLAG_OCTETS)
