"""A serial CCID reader on a pseudo-terminal, whose card speaks T=1 block by block."""

from vicc.common.errors import ViccError
from vicc.readers.config import MAX_SLOTS, ReaderEntry, Readers, find_driver
from vicc.readers.t1.slot import T1Slot
from vicc.readers.t1.user import PadUser

__all__ = ["DRIVER", "PadUser", "T1Slot", "create"]

DRIVER = "libccidtwin.so"


def create(count: int, *, pinpad: bool = False) -> Readers:
    """Makes `count` readers for a private pcscd."""
    driver = find_driver(DRIVER)
    if driver is None:
        raise ViccError(f"libccid's serial driver {DRIVER} is missing. Install libccid.")
    if count > MAX_SLOTS:
        raise ViccError(f"One pcscd holds {MAX_SLOTS} readers, not {count}. Ask for fewer.")

    name, model = ("hba-vicc PIN pad", "GemPCPinPad") if pinpad else ("hba-vicc T=1", "GemPCTwin")
    slots: list[T1Slot] = []
    try:
        for number in range(count):  # pcscd numbers the readers that share a driver.
            slots.append(T1Slot(f"{name} {number:02X} 00", pinpad=pinpad))
    except OSError as error:
        for slot in slots:
            slot.close()
        raise ViccError(
            f"No pseudo-terminal is to be had ({error.strerror}). "
            "Mount /dev/pts, or use vpcd readers."
        ) from None
    return Readers(slots, [ReaderEntry(name, f"{slot.device}:{model}", driver) for slot in slots])
