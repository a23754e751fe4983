"""Key objects (gemSpec_COS 8.6). The key material itself is in `cos.crypto.keys`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, ClassVar

from cos.access.conditions import Cha
from cos.access.notation import format_credential, parse_credential
from cos.access.rules import NO_RULES, AccessRules
from cos.crypto.algorithms import Algorithm, Oid
from cos.crypto.keys import Curve, ElcPrivateKey, PrivateKey, PublicKey, RsaPrivateKey
from cos.cvc import Chat
from cos.objects import key_formats
from cos.objects.base import CardObject, ReferencedObject
from cos.objects.formats import (
    DATE,
    Format,
    by_se,
    choice,
    digits,
    hex_number,
    list_of,
    number,
    octets,
    require,
)

_ALGORITHMS = list_of(choice(Algorithm), 0, 16)


@dataclass(frozen=True, kw_only=True)
class SecretKeyObject(ReferencedObject):
    """A private, symmetric or connection key; they share one range of references (9.2.3.1)."""

    id: Annotated[int, hex_number(1, 0, 0x7F)]
    algorithms: Annotated[Mapping[int | None, tuple[Algorithm, ...]], by_se(_ALGORITHMS)]
    number_scenario: Annotated[int, number(0, 65535)] = 0
    session_key_rules: AccessRules = NO_RULES

    def algorithms_in(self, se: int) -> tuple[Algorithm, ...]:
        """N021.500."""
        return self.algorithms.get(se, self.algorithms.get(None, ()))

    def identifiers(self) -> Iterator[tuple[str, str, int | bytes]]:
        yield self.parent, "key identifier", self.id


@dataclass(frozen=True, kw_only=True)
class SymmetricKeyObject(SecretKeyObject):
    """8.6.1. The algorithm says whether the keys are AES or 3DES; empty ones are not yet set."""

    enc_key: Annotated[bytes, octets(0, 32)] = field(default=b"", repr=False)
    mac_key: Annotated[bytes, octets(0, 32)] = field(default=b"", repr=False)

    def __post_init__(self) -> None:
        if len(self.enc_key) != len(self.mac_key) or len(self.enc_key) not in (0, 16, 24, 32):
            raise ValueError("enc-key and mac-key must both have 16, 24 or 32 octets")


@dataclass(frozen=True, kw_only=True)
class ConnectionKeyObject(SecretKeyObject):
    """8.6.2: the card access number for PACE; empty if it is not yet set."""

    can: Annotated[str, digits(0, 14)] = field(default="", repr=False)


@dataclass(frozen=True, kw_only=True)
class PrivateKeyObject(SecretKeyObject):
    """8.6.3. Without `key`, the spec's keyAvailable is false."""

    key: PrivateKey | None = None


@dataclass(frozen=True, kw_only=True)
class RsaPrivateKeyObject(PrivateKeyObject):
    bits: Annotated[int, number(1024, 4096)]
    key: Annotated[RsaPrivateKey | None, key_formats.RSA_PRIVATE] = None

    def __post_init__(self) -> None:
        if self.key and self.key.n.bit_length() != self.bits:
            raise ValueError(f"the modulus has {self.key.n.bit_length()} bits, not {self.bits}")


@dataclass(frozen=True, kw_only=True)
class ElcPrivateKeyObject(PrivateKeyObject):
    curve: Annotated[Curve, choice(Curve)]
    key: Annotated[ElcPrivateKey | None, key_formats.ELC_PRIVATE] = None

    def __post_init__(self) -> None:
        if self.key and self.key.curve is not self.curve:
            raise ValueError(f"the key is on {self.key.curve.value}, not on {self.curve.value}")


class Residence(StrEnum):
    """The list that holds a public key (N019.900 d, e and g)."""

    APPLICATION = "application"
    PERSISTENT_CACHE = "persistent-cache"
    VOLATILE_CACHE = "volatile-cache"


_ELC_AUTHENTICATION = (
    Algorithm.ELC_ASYNCHRON_ADMIN,
    Algorithm.ELC_ROLE_CHECK,
    Algorithm.ELC_SESSIONKEY_4SM,
    Algorithm.ELC_SESSIONKEY_4TC,
)
_ALGORITHMS_BY_OID: dict[Oid, tuple[Algorithm, ...]] = {  # N021.610
    Oid.SIG_RSA_SHA256: (Algorithm.VERIFY_CERTIFICATE,),
    Oid.SIG_RSA_SHA1: (Algorithm.VERIFY_CERTIFICATE,),
    Oid.ECDSA_WITH_SHA256: (Algorithm.VERIFY_CERTIFICATE,),
    Oid.ECDSA_WITH_SHA384: (Algorithm.VERIFY_CERTIFICATE,),
    Oid.ECDSA_WITH_SHA512: (Algorithm.VERIFY_CERTIFICATE,),
    Oid.AUTH_RSA_SHA256: (
        Algorithm.RSA_ROLE_CHECK,
        Algorithm.RSA_SESSIONKEY_4SM,
        Algorithm.RSA_SESSIONKEY_4TC,
        Algorithm.RSA_SESSIONKEY_4INTRO,
    ),
    Oid.AUTH_RSA_SHA1: (Algorithm.RSA_KEY_TRANSPORT,),
    Oid.AUTH_ECC_SHA256: _ELC_AUTHENTICATION,
    Oid.AUTH_ECC_SHA384: _ELC_AUTHENTICATION,
    Oid.AUTH_ECC_SHA512: _ELC_AUTHENTICATION,
    Oid.RSAES_OAEP: (Algorithm.RSA_ENCIPHER_OAEP,),
    Oid.RSA_ENCRYPTION: (Algorithm.RSA_ENCIPHER_PKCS1_V1_5,),
    Oid.ELC_SHARED_SECRET_CALCULATION: (Algorithm.ELC_SHARED_SECRET_CALCULATION,),
}


def _read_rights(value: object) -> Chat | Cha:
    rights = parse_credential(require(value, str))
    if isinstance(rights, int):
        raise ValueError("must be a flag list such as flagTI.30+31, or CHA. and hex")
    return rights


_RIGHTS = Format(_read_rights, format_credential)


@dataclass(frozen=True, kw_only=True)
class PublicKeyObject(CardObject):
    """8.6.4. Without `key`, the object was never personalised, and nothing verifies under it."""

    crt_tag: ClassVar[int]
    """The control reference template that stands for this kind of key (N099.462f)."""

    id: Annotated[bytes, octets(1, 16)]
    key: Annotated[PublicKey | None, key_formats.PUBLIC] = None
    oid: Annotated[Oid, choice(Oid)]
    rights: Annotated[Chat | Cha | None, _RIGHTS] = None
    expires: Annotated[bytes | None, DATE] = None
    residence: Annotated[Residence, choice(Residence)] = Residence.APPLICATION

    @property
    def algorithms(self) -> tuple[Algorithm, ...]:
        return _ALGORITHMS_BY_OID.get(self.oid, ())

    @property
    def volatile(self) -> bool:
        return self.residence is Residence.VOLATILE_CACHE

    def identifiers(self) -> Iterator[tuple[str, str, int | bytes]]:
        yield self.parent, "public key identifier", self.id


@dataclass(frozen=True, kw_only=True)
class VerificationKeyObject(PublicKeyObject):
    """8.6.4.1: a CA's key, with the rules that it hands to the keys imported under it."""

    crt_tag = 0xB6
    verification_key_rules: AccessRules = NO_RULES
    authentication_key_rules: AccessRules = NO_RULES


@dataclass(frozen=True, kw_only=True)
class AuthenticationKeyObject(PublicKeyObject):
    """8.6.4.2: another card's key."""

    crt_tag = 0xA4
    only_algorithms: Annotated[tuple[Algorithm, ...], _ALGORITHMS] = ()
    """Narrows what the OID allows (HPC Part 2, Table 25)."""

    @property
    def algorithms(self) -> tuple[Algorithm, ...]:
        allowed = super().algorithms
        return tuple(each for each in allowed if each in (self.only_algorithms or allowed))


@dataclass(frozen=True, kw_only=True)
class EnciphermentKeyObject(PublicKeyObject):
    """8.6.4.3."""

    crt_tag = 0xB8


@dataclass(frozen=True, kw_only=True)
class IntroductionKeyObject(CardObject):
    """3DES keys that stand in for a private key and another card's public one (HPC Part 2, 7.1).

    `id` and `rights` come from the public key; the rules and algorithms from the private one.
    """

    id: Annotated[bytes, octets(12, 12)]
    rights: Annotated[Chat | Cha | None, _RIGHTS] = None
    algorithms: Annotated[Mapping[int | None, tuple[Algorithm, ...]], by_se(_ALGORITHMS)]
    session_key_rules: AccessRules = NO_RULES
    enc_key: Annotated[bytes, octets(24, 24)] = field(repr=False)
    mac_key: Annotated[bytes, octets(24, 24)] = field(repr=False)

    def algorithms_in(self, se: int) -> tuple[Algorithm, ...]:
        return self.algorithms.get(se, self.algorithms.get(None, ()))

    def identifiers(self) -> Iterator[tuple[str, str, int | bytes]]:
        yield self.parent, "public key identifier", self.id


KeyObject = SecretKeyObject | PublicKeyObject | IntroductionKeyObject
"""Whatever a key reference can name."""
