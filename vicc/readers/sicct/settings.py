"""What a user chooses about the terminal. Every start imports this, so it stays light."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from vicc.common.addresses import Address

PORT = 4742
VARIABLE = "HBA_VICC_SICCT"


@dataclass(frozen=True)
class Identity:
    """A certificate and its private key, both in PEM."""

    certificate: str
    key: str = field(repr=False)


class TerminalSettings(NamedTuple):
    address: Address = Address()
    konnektor_cas: Sequence[Path] = ()
    name: str | None = None
    """Under it the terminal is kept for the next start. Without one, it is new each time."""
