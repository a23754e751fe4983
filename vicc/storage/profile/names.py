"""The file that a profile's name stands for."""

import os
from functools import cache
from pathlib import Path

from vicc.common.errors import ViccError

ALIASES = {"hba": "hba-g2.1", "smc-b": "smc-b-g2.1", "egk": "egk-g2.1"}

_PACKAGE = Path(__file__).parents[2]


def builtin_names() -> list[str]:
    return list(_builtin_files())


def all_names() -> list[str]:
    """The short names of built-in profiles, then their full ones."""
    return [*ALIASES, *builtin_names()]


def builtin_path(name: str) -> Path | None:
    """The file of the built-in profile with this name or alias, in any letter case."""
    return _builtin_files().get(ALIASES.get(name.lower(), name.lower()))


@cache
def _builtin_files() -> dict[str, Path]:
    installed = _PACKAGE / "profiles"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "profiles"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def locate(profile: str | Path) -> Path:
    """The file that a name or path stands for. A built-in name wins over a file of that name."""
    if isinstance(profile, Path):
        return profile
    if builtin := builtin_path(profile):
        return builtin
    exists = os.path.lexists(profile)
    if exists or "/" in profile or profile.lower().endswith(".toml"):
        return Path(profile)
    raise ViccError(
        f"There is no profile {profile!r}. Name a TOML file, or one of: {', '.join(all_names())}."
    )
