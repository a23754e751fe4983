"""What has been proved on one logical channel (gemSpec_COS 12.3 to 12.6).

The lists are as short as N029.900 allows, so that software which works here works on any card.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from cos.access.conditions import Cha
from cos.crypto.session_keys import SessionKeys
from cos.cvc import Chat
from cos.objects import (
    ROOT,
    CardObject,
    IntroductionKeyObject,
    KeyObject,
    SecretKeyObject,
    parent_of,
)

_PASSWORD_LIST_LENGTH = 4
_GRANT_LIST_LENGTHS = {"bit": 1, "global": 3, "df-specific": 3}


class Grant(NamedTuple):
    """A successful authentication. `right` is a flag list, a role or a secret key's path."""

    folder: str
    right: Chat | Cha | str

    @classmethod
    def of(cls, key: KeyObject) -> Self:
        rights = None if isinstance(key, SecretKeyObject) else key.rights
        return cls(key.parent, key.path if rights is None else rights)

    @property
    def security_list(self) -> str:
        if isinstance(self.right, Chat):
            return "bit"
        return "global" if self.folder == ROOT else "df-specific"

    def is_same_entry(self, other: "Grant") -> bool:
        """A list holds a right once, whichever folder it was proved in (N030.300, N030.400)."""
        return self.right == other.right and self.security_list == other.security_list


@dataclass(frozen=True, kw_only=True)
class Session(CardObject):
    """The spec's SessionkeyContext: an object in the folder of the key that agreed on it."""

    keys: SessionKeys
    grant: Grant
    for_secure_messaging: bool
    """True for SK4SM, which secures this card's APDUs; false for SK4TC, which serves PSO."""

    @classmethod
    def agreed(
        cls,
        own_key: SecretKeyObject | IntroductionKeyObject,
        grant: Grant,
        keys: SessionKeys,
        *,
        secure_messaging: bool,
    ) -> Self:
        """N031.520 and N031.522."""
        return cls(
            path=f"{own_key.parent}/session keys",
            rules=own_key.session_key_rules,
            keys=keys,
            grant=grant,
            for_secure_messaging=secure_messaging,
        )


@dataclass(frozen=True)
class SecurityStatus:
    """An immutable value; each method gives the status after one event."""

    passwords: Mapping[str, float] = field(default_factory=dict)
    """By path, oldest first, the uses that are left: securityStatusEvaluationCounter."""
    grants: tuple[Grant, ...] = ()
    """Oldest first."""
    session: Session | None = None

    @property
    def secure_messaging(self) -> Session | None:
        return self.session if self.session and self.session.for_secure_messaging else None

    @property
    def trusted_channel(self) -> Session | None:
        return self.session if self.session and not self.session.for_secure_messaging else None

    def with_password(self, path: str, uses: float) -> Self:
        """setPasswordStatus (12.5)."""
        passwords = dict(self.without_password(path).passwords)
        same_list = [p for p in passwords if (parent_of(p) == ROOT) == (parent_of(path) == ROOT)]
        if len(same_list) == _PASSWORD_LIST_LENGTH:
            del passwords[same_list[0]]
        return replace(self, passwords=passwords | {path: uses} if uses else passwords)

    def without_password(self, path: str) -> Self:
        """clearPasswordStatus (12.6)."""
        return replace(self, passwords={p: n for p, n in self.passwords.items() if p != path})

    def after_use_of(self, path: str) -> Self:
        """N022.200a.1."""
        uses = self.passwords[path]
        if uses == 1:
            return self.without_password(path)
        if uses - 1 == uses:  # Unlimited.
            return self
        return replace(self, passwords={**self.passwords, path: uses - 1})

    def with_grant(self, grant: Grant) -> Self:
        """setSecurityStatus (12.3)."""
        if any(map(grant.is_same_entry, self.grants)):
            return self
        same_list = [g for g in self.grants if g.security_list == grant.security_list]
        is_full = len(same_list) == _GRANT_LIST_LENGTHS[grant.security_list]
        status = self.without_grant(same_list[0]) if is_full else self
        return replace(status, grants=(*status.grants, grant))

    def without_grant(self, grant: Grant) -> Self:
        """clearSecurityStatusKey (12.4.1), which takes the grant's session keys along."""
        ends_session = self.session and self.session.grant.is_same_entry(grant)
        return replace(
            self,
            grants=tuple(g for g in self.grants if not g.is_same_entry(grant)),
            session=None if ends_session else self.session,
        )

    def with_session(self, session: Session) -> Self:
        """Replaces any session, and the status that was gained with it."""
        return replace(self.without_session().with_grant(session.grant), session=session)

    def without_session(self) -> Self:
        """clearSessionkeys (12.4.3)."""
        return self.without_grant(self.session.grant) if self.session else self

    def without_folders(self, is_left: Callable[[str], bool]) -> Self:
        """Without the passwords and grants (12.4.2) of the folders that `is_left` picks."""
        status = self
        for grant in self.grants:
            if is_left(grant.folder):
                status = status.without_grant(grant)
        for path in self.passwords:
            if is_left(parent_of(path)):
                status = status.without_password(path)
        return status
