"""What can be found out about the system's pcscd and its vpcd without disturbing them."""

import re
from contextlib import suppress
from pathlib import Path

from vicc.common.errors import ViccError
from vicc.common.userfiles import read_text
from vicc.readers.vpcd import SLOTS_PER_ENTRY, slot_name

READER_CONFIGURATION = Path("/etc/reader.conf.d")

_MAX_CONFIGURATION = 1 << 20
_SETTING = re.compile(r'^[ \t]*([A-Z]+)[ \t]+(?:"([^"\n]*)"|([^\s#]+))', re.MULTILINE)
_LISTENING = "0A"


def configured_vpcd_slots(folder: Path = READER_CONFIGURATION) -> dict[int, str]:
    """The PC/SC name of each vpcd slot that reader.conf(5) has listen, by its port."""
    slots = {}
    for path in sorted(folder.glob("[!.]*")):
        with suppress(ViccError):
            for entry in _entries(read_text(path, _MAX_CONFIGURATION)):
                if (port := _vpcd_port(entry)) is not None:
                    for index in range(SLOTS_PER_ENTRY):
                        slots[port + index] = slot_name(entry["FRIENDLYNAME"], index)
    return slots


def listening_ports() -> set[int]:
    """From the kernel's table, since a trial connection to vpcd would count as a card."""
    ports = set()
    for table in ("/proc/net/tcp", "/proc/net/tcp6"):
        with suppress(OSError):
            for line in Path(table).read_text().splitlines()[1:]:
                _, local, _, state, *_ = line.split()
                if state == _LISTENING:
                    ports.add(int(local.rpartition(":")[2], 16))
    return ports


def _entries(text: str) -> list[dict[str, str]]:
    entries: list[dict[str, str]] = []
    for key, quoted, bare in _SETTING.findall(text):
        if key == "FRIENDLYNAME":
            entries.append({})
        if entries:
            entries[-1][key] = quoted or bare
    return entries


def _vpcd_port(entry: dict[str, str]) -> int | None:
    host, _, port = entry.get("DEVICENAME", "/dev/null").partition(":")
    if "vpcd" in entry.get("LIBPATH", "") and host == "/dev/null":
        with suppress(ValueError):
            return int(port or entry.get("CHANNELID", ""), 0)
    return None
