"""What the steps of all authentication protocols are given, and how they reach key material."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, Self, TypeVar

from cos.apdu import Command
from cos.channel import Channel, KeyUse
from cos.commands.key_access import private_key_in, unfit
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey, RsaPrivateKey, RsaPublicKey
from cos.key_cache import has_expired
from cos.objects import KeyObject, PublicKeyObject
from cos.security_status import Grant
from cos.status import Refusal, Status

Private = TypeVar("Private", RsaPrivateKey, ElcPrivateKey)
Public = TypeVar("Public", RsaPublicKey, ElcPublicKey)
T = TypeVar("T")

ICCSN8_SIZE = 8

_NAMES_BY_KEY = {
    (KeyUse.INTERNAL_AUTHENTICATE, Status.NO_KEY_REFERENCE): Status.NO_PRK_REFERENCE,
    (KeyUse.INTERNAL_AUTHENTICATE, Status.KEY_NOT_FOUND): Status.PRK_NOT_FOUND,
    (KeyUse.EXTERNAL_AUTHENTICATE, Status.NO_KEY_REFERENCE): Status.NO_PUK_REFERENCE,
    (KeyUse.EXTERNAL_AUTHENTICATE, Status.KEY_NOT_FOUND): Status.PUK_NOT_FOUND,
}


@contextmanager
def naming_the_key(use: KeyUse) -> Iterator[None]:
    """Where two keys take part, a trailer's name tells which is missing (tables 231, 247, 255)."""
    try:
        yield
    except Refusal as refusal:
        refusal.status = _NAMES_BY_KEY.get((use, refusal.status), refusal.status)
        raise


class Attempt(NamedTuple):
    """A key object and the algorithm that it is about to be used with, on a channel."""

    channel: Channel
    obj: KeyObject
    algorithm: Algorithm

    @classmethod
    def chosen(cls, channel: Channel, use: KeyUse) -> Self:
        """With the key that MSE has set (N084.200, N086.700)."""
        obj, algorithm = channel.chosen_key(use)
        if not isinstance(obj, KeyObject):
            raise unfit(algorithm)
        return cls(channel, obj, algorithm)

    def partner(self, use: KeyUse) -> Self:
        """With the other key of an asymmetric protocol, which MSE has set for `use`."""
        with naming_the_key(use):
            return self.partner_named(self.channel.choice_for(use).reference)

    def partner_named(self, reference: bytes) -> Self:
        """With another key, which must support the same algorithm (CosH_812, CosH_0cc)."""
        other = self.channel.find_key(reference)
        self.channel.require_algorithm(other, self.algorithm)
        self.channel.subject = self.obj
        return type(self)(self.channel, other, self.algorithm)

    @property
    def iccsn8(self) -> bytes:
        return self.channel.objects.attributes.iccsn8

    @property
    def grant(self) -> Grant:
        """What the other side gains by proving that it holds this key, or its private part."""
        return Grant.of(self.obj)

    def random(self, size: int) -> bytes:
        return self.channel.random(size)

    def require_access(self, command: Command) -> None:
        self.channel.require_access(self.obj, command)

    def step_in(self, steps: Mapping[Algorithm, T]) -> T:
        """What a command does for this algorithm."""
        if self.algorithm not in steps:
            raise Refusal(Status.UNSUPPORTED_FUNCTION, f"{self.algorithm} takes another command")
        return steps[self.algorithm]

    def object_as(self, kind: type[T]) -> T:
        if not isinstance(self.obj, kind):
            raise unfit(self.algorithm)
        return self.obj

    def private_key(self, kind: type[Private]) -> Private:
        key = private_key_in(self.obj)
        if not isinstance(key, kind):
            raise unfit(self.algorithm)
        return key

    def public_key(self, kind: type[Public]) -> Public:
        """The key material, unless it has expired (N084.400a.1, N085.052d, N085.068a.3)."""
        obj = self.object_as(PublicKeyObject)
        if has_expired(obj, self.channel.objects):
            raise Refusal(Status.KEY_EXPIRED, f"{obj.name} has expired")
        if obj.key is None:
            raise unset(obj)
        if not isinstance(obj.key, kind):
            raise unfit(self.algorithm)
        return obj.key

    def check_token(self, token: bytes, challenge_size: int) -> None:
        """A token is the other side's challenge and ICCSN8 (N086.200, N086.820)."""
        size = challenge_size + ICCSN8_SIZE
        if len(token) != size:
            raise Refusal(Status.WRONG_TOKEN, f"{self.algorithm} takes a token of {size} octets")
        if token.endswith(self.iccsn8):
            raise Refusal(Status.WRONG_TOKEN, "the token names this card itself")

    def token_for(self, challenge: bytes, challenge_size: int) -> bytes:
        """The token that the other side must have answered (N084.220)."""
        if len(challenge) != challenge_size:
            raise Refusal(
                Status.WRONG_RANDOM_LENGTH,
                f"{self.algorithm} takes a challenge of {challenge_size} octets",
            )
        return challenge + self.iccsn8


def unset(obj: KeyObject) -> Refusal:
    return Refusal(Status.KEY_INVALID, f"{obj.name} was never personalised")
