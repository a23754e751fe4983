"""Where a daemon's clients find it."""

import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

CONTROL_VARIABLE = "HBA_VICC_SOCKET"
OPENSC_VARIABLE = "OPENSC_CONF"
TRUST_VARIABLE = "HBA_VICC_TRUST"
WEB_VARIABLE = "HBA_VICC_WEB"


@dataclass(frozen=True)
class Places:
    folder: Path
    """Holds what PC/SC clients and OpenSC need. Whoever can enter it can use the readers."""
    control: Path
    name: str | None = None
    """The daemon's name, if it can be found by one."""

    @classmethod
    def within(cls, folder: Path) -> Self:
        return cls(folder, folder / "control")

    @property
    def label(self) -> str:
        """Its name, or else a word for its control socket."""
        return self.name or f".{zlib.crc32(os.fsencode(self.control)):08x}"

    @property
    def pcscd(self) -> Path:
        return self.folder / "pcscd.comm"

    @property
    def opensc(self) -> Path:
        return self.folder / "opensc.conf"

    @property
    def environment(self) -> dict[str, str]:
        return {CONTROL_VARIABLE: str(self.control), OPENSC_VARIABLE: str(self.opensc)}
