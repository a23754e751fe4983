"""Where hba-vicc keeps its files, by the XDG Base Directory Specification."""

import os
from pathlib import Path

from vicc.common.errors import ViccError


def data_folder() -> Path:
    """For what must last, such as the test PKI. It may not exist yet."""
    return _folder("XDG_DATA_HOME", ".local/share")


def cache_folder() -> Path:
    """For what can be made again, such as throw-away cards. It may not exist yet."""
    return _folder("XDG_CACHE_HOME", ".cache")


def _folder(variable: str, fallback: str) -> Path:
    base = Path(os.environ.get(variable, ""))
    if not base.is_absolute():  # The specification has empty and relative values ignored.
        try:
            base = Path.home() / fallback
        except RuntimeError:
            raise ViccError(f"This user has no home folder. Set {variable} to one.") from None
    return base / "hba-vicc"
