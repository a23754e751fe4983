"""What all objects have in common (gemSpec_COS 8.1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from cos.access.rules import NO_RULES, AccessRules, LifeCycle
from cos.objects.formats import choice

ROOT = "MF"
DF_SPECIFIC = 0x80
"""The bit of a password or key reference that means: not in the root folder."""


def parent_of(path: str) -> str:
    """The path of the folder above; the empty string above the root."""
    return path.rpartition("/")[0]


def lineage(path: str) -> Iterator[str]:
    """The path, then each one above it, up to the root: the spec's path(folder)."""
    while path:
        yield path
        path = parent_of(path)


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder + "/")


@dataclass(frozen=True, kw_only=True)
class CardObject:
    """Objects are values, known by their path, such as `MF/DF.QES/PIN.QES`.

    A command changes one by putting a changed copy into the object system. The annotations of
    the fields say how `cos.objects.codec` writes them.
    """

    path: str
    life_cycle: Annotated[LifeCycle, choice(LifeCycle)] = LifeCycle.ACTIVATED
    rules: AccessRules = NO_RULES

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @cached_property
    def parent(self) -> str:
        return parent_of(self.path)

    @property
    def folder(self) -> str:
        """The folder whose SE and security status govern the object: the spec's objectFolder."""
        return self.parent

    @property
    def volatile(self) -> bool:
        """Whether the object is never stored, and gone after a reset."""
        return False

    def identifiers(self) -> Iterator[tuple[str, str, int | bytes]]:
        """The scope, kind and value of each identifier that must be unique (N010.000c)."""
        return iter(())


@dataclass(frozen=True, kw_only=True)
class ReferencedObject(CardObject):
    """A password or secret key, which commands name by a one-octet reference."""

    id: int

    @property
    def reference(self) -> int:
        """N072.800, N099.600."""
        return self.id if self.parent == ROOT else self.id | DF_SPECIFIC
