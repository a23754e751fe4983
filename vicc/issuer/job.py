"""What the blanks of one card draw on while it is being issued."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cos.crypto.keys import PrivateKey
from cos.objects import CardAttributes, lineage, parent_of
from cos.objects.codec import ConditionParser
from vicc.issuer.naming import find
from vicc.issuer.order import Document, Validity
from vicc.issuer.origin import Origin
from vicc.issuer.pki import Pki


@dataclass(frozen=True, kw_only=True)
class Job:
    pki: Pki
    origin: Origin
    attributes: CardAttributes
    fields: Mapping[str, str]
    documents: Mapping[str, Document]
    warn: Callable[[str], None]
    validity: Validity
    access_profile: str | None
    """In place of the profession's."""
    condition_parser: Callable[[str], ConditionParser]
    """By folder."""
    key_ids: Mapping[str, int]
    """The identifier of every private key object, by path."""
    keys: Mapping[str, PrivateKey] = field(repr=False)
    """The keys that the card is issued with, by path."""
    own_certificates: dict[str, bytes]
    """The user's certificates, by the path of their key."""
    certificates: dict[str, bytes] = field(default_factory=dict)
    """The X.509 certificates that have found their files so far, by the path of their key."""
    with_role: set[str] = field(default_factory=set)
    """The files that have got a CV certificate with the holder's role."""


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
