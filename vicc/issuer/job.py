"""What the blanks of one card draw on while it is being issued."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from cos.crypto.keys import PrivateKey
from cos.objects import CardAttributes, lineage, parent_of
from vicc.errors import ViccError
from vicc.issuer.order import Validity
from vicc.issuer.pki import Pki

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Job:
    pki: Pki
    attributes: CardAttributes
    fields: Mapping[str, str]
    validity: Validity
    key_ids: Mapping[str, int]
    """The identifier of every private key object, by path."""
    keys: Mapping[str, PrivateKey] = field(repr=False)
    """The keys that the card is issued with, by path."""
    own_certificates: dict[str, bytes]
    """The user's certificates, by the path of their key."""
    placed: set[str] = field(default_factory=set)
    """The keys whose own certificate has found its file."""


@dataclass(frozen=True)
class Place:
    """Where a blank stands: in which job, object and attribute, and inside how many others."""

    job: Job
    path: str
    attribute: str
    depth: int = 0

    def key_path(self, name: str) -> str:
        """The private key with this path, or with this name here, above or else anywhere."""
        known = self.job.key_ids
        nearest = (f"{folder}/{name}" for folder in lineage(parent_of(self.path)))
        for path in nearest:
            if path in known:
                return path
        return find(name, known, "private key")


def ordered(by_name: Mapping[str, T], paths: Collection[str], kind: str) -> dict[str, T]:
    """What an order gives by the names of objects, by their paths."""
    try:
        by_path = {find(name, paths, kind): value for name, value in by_name.items()}
    except ValueError as error:
        raise ViccError(f"Cannot issue the card: {error}. Name one of these.") from None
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
