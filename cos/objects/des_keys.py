"""The keys by which a professional's and a patient's card prove themselves (Netlink HPC 9.3.2)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from cos.crypto.algorithms import Algorithm
from cos.crypto.group_keys import KEY_SIZE, Derivation
from cos.objects.formats import FLAG, by_se, choice, list_of, octets
from cos.objects.keys import SecretKeyObject


@dataclass(frozen=True, kw_only=True)
class DesKeyObject(SecretKeyObject):
    """One key for DES-3, used as it is. Without `secret`, its position is vacant."""

    algorithms: Annotated[
        Mapping[int | None, tuple[Algorithm, ...]], by_se(list_of(choice(Algorithm), 0, 1))
    ] = field(default_factory=lambda: {None: (Algorithm.DES_CHALLENGE_RESPONSE,)})
    secret: Annotated[bytes, octets(0, KEY_SIZE)] = field(default=b"", repr=False)
    proves_first: Annotated[bool, FLAG] = False
    """Whether the key checks another card only once it has answered a challenge itself."""

    def __post_init__(self) -> None:
        if len(self.secret) not in (0, KEY_SIZE):
            raise ValueError(f"secret must have {KEY_SIZE} octets")


@dataclass(frozen=True, kw_only=True)
class GroupKeyObject(DesKeyObject):
    """Never used as it is: each command derives the key of the card that it names."""

    derivation: Annotated[Derivation, choice(Derivation)]
