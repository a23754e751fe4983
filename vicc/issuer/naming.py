"""Finds the objects that a user or a profile names."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from vicc.common.errors import ViccError, reported

T = TypeVar("T")


def ordered(by_name: Mapping[str, T], paths: Collection[str], kind: str) -> dict[str, T]:
    """What an order gives by the names of objects, by their paths."""
    with reported(ValueError, "Cannot issue the card", "Correct the name."):
        by_path = {find(name, paths, kind): value for name, value in by_name.items()}
    if len(by_path) < len(by_name):
        raise ViccError(f"Two of {', '.join(by_name)} are the same {kind}. Name it once.")
    return by_path


def find(name: str, paths: Collection[str], kind: str) -> str:
    """The one path that is `name` or ends in it, in any letter case. Raises `ValueError`."""
    ending = "/" + name.strip().casefold()
    matches = [path for path in paths if f"/{path}".casefold().endswith(ending)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(f"{name!r} may be any of {', '.join(matches)}")
    names = ", ".join(path.rpartition("/")[2] for path in paths) or "none"
    raise ValueError(f"there is no {kind} {name!r}; the card has {names}")
