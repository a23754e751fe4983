"""Judges access conditions against a channel's security status (gemSpec_COS 10.2 to 10.4)."""

from dataclasses import dataclass

from cos.access.conditions import And, Aut, Condition, Credential, Keyword, Or, Pwd, SmMac
from cos.cvc import Chat
from cos.objects import ObjectSystem, is_within
from cos.security_status import Grant, SecurityStatus

Cost = frozenset[str | Keyword]
"""The paths of the passwords that a verdict rests on, and SmRspEnc if it rests on that."""

_FREE: Cost = frozenset()


@dataclass(slots=True)
class Evaluation:
    """Judges the rules of one object, and changes nothing. `folder` is the spec's objectFolder."""

    objects: ObjectSystem
    folder: str
    status: SecurityStatus
    command_enciphered: bool

    def holds(self, condition: Condition) -> bool:
        return self.cost(condition) is not None

    def cost(self, condition: Condition) -> Cost | None:
        """What it takes to meet the condition, or `None` if it does not hold."""
        match condition:
            case Keyword.ALWAYS:
                return _FREE
            case Pwd(reference):
                return self._password_cost(reference)
            case Keyword.SM_RSP_ENC:
                return frozenset({condition})
            case Or(terms):
                # The first branch that holds, unless a later one asks for encryption (N022.600d).
                costs = [cost for cost in map(self.cost, terms) if cost is not None]
                return max(costs, key=lambda cost: Keyword.SM_RSP_ENC in cost, default=None)
            case And(terms):
                total = _FREE
                for cost in map(self.cost, terms):
                    if cost is None:
                        return None
                    total |= cost
                return total
        return _FREE if self._is_met(condition) else None

    def _is_met(self, condition: Condition) -> bool:
        match condition:
            case Keyword.SM_CMD_ENC:
                return self.command_enciphered
            case Aut(credential):
                return any(self._proves(grant, credential) for grant in self.status.grants)
            case SmMac(credential):
                session = self.status.secure_messaging
                return session is not None and (
                    credential is None or self._proves(session.grant, credential)
                )
        return False

    def _password_cost(self, reference: int) -> Cost | None:
        """N022.200."""
        password = self.objects.find_password(self.folder, reference)
        if password is None:
            return None
        if not password.enabled:
            return _FREE
        return frozenset({password.path}) if password.path in self.status.passwords else None

    def _proves(self, grant: Grant, credential: Credential) -> bool:
        """N022.300 to N022.500."""
        if isinstance(credential, int):
            key = self.objects.find_secret_key(self.folder, credential)
            return key is not None and grant.right == key.path
        if not is_within(self.folder, grant.folder):
            return False
        if isinstance(credential, Chat):
            return isinstance(grant.right, Chat) and grant.right.covers(credential)
        return grant.right == credential
