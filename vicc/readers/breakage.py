"""Remembers that a driver kills pcscd, until either of the two is replaced."""

from contextlib import suppress
from pathlib import Path

from vicc.common.errors import ViccError
from vicc.common.xdg import cache_folder
from vicc.readers.programs import find_program

_VERSION = 1


def is_remembered(driver: Path) -> bool:
    with suppress(OSError, ViccError):
        return _record().read_bytes() == _identity(driver)
    return False


def remember(driver: Path) -> None:
    """A record that cannot be written, or is cut short, only costs the next start a trial."""
    with suppress(OSError, ViccError):
        _record().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        _record().write_bytes(_identity(driver))


def forget(driver: Path) -> None:
    if is_remembered(driver):
        with suppress(OSError):
            _record().unlink()


def _record() -> Path:
    return cache_folder() / "broken-driver"


def _identity(driver: Path) -> bytes:
    lines = [f"version {_VERSION}"]
    for path in (driver, Path(find_program("pcscd") or "/")):
        facts = path.stat()
        lines.append(f"{path} {facts.st_size} {facts.st_mtime_ns}")
    return "\n".join(lines).encode(errors="replace")
