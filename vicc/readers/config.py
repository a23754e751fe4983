"""How a kind of reader presents itself to a private pcscd."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vicc.readers.slot import Slot

MAX_SLOTS = 16
"""All that one pcscd holds."""

_DRIVER_FOLDERS = (
    "/usr/lib/pcsc/drivers/serial",
    "/usr/lib64/pcsc/drivers/serial",
    "/usr/local/lib/pcsc/drivers/serial",
)


@dataclass(frozen=True)
class ReaderEntry:
    """One entry of reader.conf(5)."""

    friendly_name: str
    device: str
    driver: Path

    def __str__(self) -> str:
        return (
            f'FRIENDLYNAME "{self.friendly_name}"\n'
            f"DEVICENAME {self.device}\n"
            f"LIBPATH {self.driver}\n"
        )


@dataclass(frozen=True)
class Readers:
    """Slots, not yet started and in the order that PC/SC lists them, and their entries."""

    slots: Sequence[Slot]
    entries: Sequence[ReaderEntry]


def find_driver(file_name: str) -> Path | None:
    """An installed pcscd driver for serial readers, such as libccidtwin.so."""
    candidates = (Path(folder, file_name) for folder in _DRIVER_FOLDERS)
    return next((path for path in candidates if path.is_file()), None)
