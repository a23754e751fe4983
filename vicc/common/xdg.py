"""Where hba-vicc keeps its files, by the XDG Base Directory Specification."""

import os
from contextlib import suppress
from pathlib import Path

from vicc.common import platform, writing
from vicc.common.errors import ViccError

_STAND_IN = f"hba-vicc.{platform.user_id()}.home"


def data_folder() -> Path:
    """For what must last, such as the test PKI. It may not exist yet."""
    return _folder("XDG_DATA_HOME", ".local/share")


def writable_data(name: str) -> Path:
    """The folder `name` in `data_folder`, or in the stand-in if it cannot be written there."""
    with suppress(ViccError):
        if writing.can_write_in(own := data_folder() / name):
            return own
    return stand_in() / name


def cache_folder() -> Path:
    """For what can be made again, such as throw-away cards. It may not exist yet."""
    return _folder("XDG_CACHE_HOME", ".cache")


def stand_in() -> Path:
    """A private temporary folder with a fixed name, for a user who cannot write at home."""
    import tempfile  # Takes 10 ms, which most starts can save.

    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), _STAND_IN)
        folder.mkdir(mode=0o700, exist_ok=True)
        if platform.is_private(folder.lstat()):
            return folder
        raise ViccError(
            f"The home folder cannot be written, and {folder} is not a folder that only you can "
            "use. Remove that, or set XDG_DATA_HOME to a writable folder."
        )
    raise ViccError(
        "Neither the home folder nor a temporary one can be written. "
        "Set XDG_DATA_HOME to a writable folder."
    )


def is_in_stand_in(path: Path) -> bool:
    return path.parent.name == _STAND_IN


def _folder(variable: str, fallback: str) -> Path:
    base = Path(os.environ.get(variable, ""))
    if not base.is_absolute():  # The specification has empty and relative values ignored.
        try:
            base = Path.home() / fallback
        except RuntimeError:
            raise ViccError(f"This user has no home folder. Set {variable} to one.") from None
    return base / "hba-vicc"
