"""What a terminal keeps while it is switched off (gemSpec_KT 2.5.2)."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

MAX_PAIRINGS = 16
KEYS_PER_PAIRING = 3
SECRET_SIZE = 16


@dataclass(frozen=True)
class Konnektor:
    key: bytes
    """Its SubjectPublicKeyInfo, by which alone it is known (TIP1-A_3046-01)."""
    subject: str

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.key).hexdigest().upper()


@dataclass(frozen=True)
class Pairing:
    """A pairing block."""

    number: int
    secret: bytes = field(repr=False)
    konnektors: tuple[Konnektor, ...]
    """Oldest first."""

    def proof(self, challenge: bytes) -> bytes:
        return hashlib.sha256(challenge + self.secret).digest()

    def knows(self, key: bytes) -> bool:
        return any(konnektor.key == key for konnektor in self.konnektors)


@dataclass(frozen=True)
class Memory:
    """A value; each method gives the memory after one change."""

    mac: bytes
    pairings: tuple[Pairing, ...] = ()
    names: Mapping[int, str] = field(default_factory=dict)
    """Those that an administrator has given to functional units."""

    @classmethod
    def new(cls, random: bytes) -> Self:
        """With a unicast MAC address of the locally administered kind."""
        return cls(b"\x02" + random[:5])

    @property
    def name(self) -> str:
        """The terminal's, as A_20956 allows it."""
        return f"hba-vicc-{self.mac[3:].hex().upper()}"

    def pairing_of(self, key: bytes) -> Pairing | None:
        return next((pairing for pairing in self.pairings if pairing.knows(key)), None)

    def with_pairing(self, secret: bytes, konnektor: Konnektor) -> Self:
        """A key moves to the new block, and its old one stays (SEQ_KT_0001-01, step 6)."""
        number = min({*range(1, MAX_PAIRINGS + 1)} - {pairing.number for pairing in self.pairings})
        pairings = *self.without_key(konnektor.key).pairings, Pairing(number, secret, (konnektor,))
        return replace(self, pairings=tuple(sorted(pairings, key=lambda pairing: pairing.number)))

    def with_key(self, chosen: Pairing, konnektor: Konnektor) -> Self:
        """The oldest key makes room (SEQ_KT_0004, step 7)."""
        if chosen.knows(konnektor.key):
            return self
        grown = replace(chosen, konnektors=(*chosen.konnektors, konnektor)[-KEYS_PER_PAIRING:])
        others = self.without_key(konnektor.key).pairings
        return replace(self, pairings=tuple(grown if p == chosen else p for p in others))

    def without_key(self, key: bytes) -> Self:
        pairings = (
            replace(pairing, konnektors=tuple(k for k in pairing.konnektors if k.key != key))
            for pairing in self.pairings
        )
        return replace(self, pairings=tuple(pairings))

    def without_pairing(self, number: int | None) -> Self:
        """`None` stands for all."""
        kept = tuple(pairing for pairing in self.pairings if number not in (None, pairing.number))
        return replace(self, pairings=kept)


class Keeper(Protocol):
    memory: Memory

    def keep(self, memory: Memory) -> None:
        """Returns when it is safe. Raises `ViccError`, and changes nothing, if it cannot be."""
