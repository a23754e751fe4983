"""Judges access conditions against a channel's security status (gemSpec_COS 10.2 to 10.4)."""

from dataclasses import dataclass, field

from cos.access.conditions import And, Aut, Condition, Credential, Keyword, Or, Pwd, SmMac
from cos.cvc import Chat
from cos.objects import ObjectSystem, is_within
from cos.security_status import Grant, SecurityStatus


@dataclass(slots=True)
class Evaluation:
    """One check of one object's rules. `folder` is the spec's objectFolder."""

    objects: ObjectSystem
    folder: str
    status: SecurityStatus
    command_enciphered: bool
    used: list[str | Keyword] = field(default_factory=list)
    """The paths of the passwords that the verdict rests on, and SmRspEnc if it does on that."""

    def holds(self, condition: Condition) -> bool:
        match condition:
            case Keyword.ALWAYS:
                return True
            case Pwd(reference):
                return self._password_holds(reference)
            case Keyword.NEVER:
                return False
            case Keyword.SM_CMD_ENC:
                return self.command_enciphered
            case Keyword.SM_RSP_ENC:
                self.used.append(condition)
                return True
            case Aut(credential):
                return any(self._proves(grant, credential) for grant in self.status.grants)
            case SmMac(credential):
                session = self.status.secure_messaging
                return session is not None and (
                    credential is None or self._proves(session.grant, credential)
                )
            case Or(terms):
                return any(map(self.holds, terms))
            case And(terms):
                before = len(self.used)
                if all(map(self.holds, terms)):
                    return True
                del self.used[before:]  # A branch that fails uses nothing up.
                return False

    def _password_holds(self, reference: int) -> bool:
        """N022.200."""
        password = self.objects.find_password(self.folder, reference)
        if password is None:
            return False
        if not password.enabled:
            return True
        if password.path in self.status.passwords:
            self.used.append(password.path)
            return True
        return False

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
