"""Access conditions (gemSpec_COS 10.2) as values. `cos.evaluation` judges them."""

from dataclasses import dataclass
from enum import Enum

from cos.cvc import Chat


@dataclass(frozen=True)
class Cha:
    """The role in an RSA CV certificate: an AID prefix, then the role identifier."""

    octets: bytes


Credential = int | Chat | Cha
"""What the other side has proved: a symmetric key (by reference), a flag list or a role."""


class Keyword(Enum):
    ALWAYS = "ALWAYS"
    NEVER = "NEVER"
    SM_CMD_ENC = "SmCmdEnc"
    SM_RSP_ENC = "SmRspEnc"


@dataclass(frozen=True)
class Pwd:
    reference: int


@dataclass(frozen=True)
class Aut:
    credential: Credential


@dataclass(frozen=True)
class SmMac:
    """Secure messaging with keys agreed under this credential, or under any if it is `None`."""

    credential: Credential | None = None


@dataclass(frozen=True)
class And:
    terms: "tuple[Condition, ...]"


@dataclass(frozen=True)
class Or:
    terms: "tuple[Condition, ...]"


Condition = Keyword | Pwd | Aut | SmMac | And | Or
