"""The context of a logical channel (gemSpec_COS 12): all that a reset forgets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, TypeVar

from cos.access.conditions import Keyword, Or
from cos.access.notation import format_condition
from cos.access.rules import Interface, LifeCycle
from cos.apdu import Command
from cos.crypto.algorithms import Algorithm
from cos.evaluation import Evaluation
from cos.objects import (
    ROOT,
    CardObject,
    ElementaryFile,
    KeyObject,
    ObjectSystem,
    Password,
    PublicKeyObject,
    is_within,
)
from cos.security_status import SecurityStatus, Session
from cos.smartcard import RandomSource
from cos.status import Refusal, Status
from cos.tlv import encode_length

T = TypeVar("T")

SESSION_KEYS = b""
"""The key reference that stands for the session keys of a trusted channel (N031.522)."""

_TRAILER_SIZE = 2
_SHORT_RESPONSE = 256 + _TRAILER_SIZE
_SECURED_OVERHEAD = 1 + 4 + 10 + _TRAILER_SIZE  # The data's tag, DO 99 and DO 8E (13.3).


class KeyUse(Enum):
    """The elements of keyReferenceList (N029.900c)."""

    EXTERNAL_AUTHENTICATE = "external authentication"
    INTERNAL_AUTHENTICATE = "internal authentication"
    VERIFY_CERTIFICATE = "verifying certificates"
    SIGNATURE_CREATION = "signing"
    DATA_DECIPHER = "deciphering"
    DATA_ENCIPHER = "enciphering"
    MAC_CALCULATION = "computing checksums"


class KeyChoice(NamedTuple):
    """A key and algorithm as MSE has set them; `folder` is where the key was found."""

    reference: bytes
    algorithm: Algorithm
    folder: str


@dataclass(eq=False, repr=False)
class Channel:
    """Attributes hold immutable values, so a shallow copy is a snapshot of all but the SSCs."""

    number: int
    objects: ObjectSystem
    random: RandomSource
    interface: Interface
    open_channels: dict[int, "Channel"]

    def __post_init__(self) -> None:
        """N030.100. All the above but the number is shared with the card's other channels."""
        self.folder = ROOT
        self.ef_path: str | None = None
        self.environments: Mapping[str, int] = {}
        self.keys: Mapping[KeyUse, KeyChoice] = {}
        self.status = SecurityStatus()
        self.challenge: bytes | None = None
        self.scratch: Mapping[type, Any] = {}
        """What a command leaves for later ones, by its class; dropped with the current folder."""
        self.lasting: Mapping[type, Any] = {}
        """Like `scratch`, but kept until the channel is reset."""

        # These last for one command only.
        self.chain: object = None
        """What the previous command of the same chain has left here (11.8), else `None`."""
        self.next_session: Session | None = None
        """Takes effect once the response has been secured with the old keys (N031.920)."""
        self.command_enciphered = False
        self.encipher_response = False
        self.short_response = False
        """Whether the secured response must fit a short APDU."""
        self.subject: CardObject | None = None
        """The spec's affectedObject, for the trace."""

    def open(self, number: int) -> None:
        """Gives a channel of the same card a new context, in the place of any that it has."""
        shared = self.objects, self.random, self.interface, self.open_channels
        self.open_channels[number] = Channel(number, *shared)

    def se(self, folder: str) -> int:
        return self.environments.get(folder, 1)

    def select_folder(self, path: str) -> None:
        """N048.200b. What a channel knows belongs to its folder or to those above."""
        self.ef_path = None
        if path == self.folder:
            return
        self.folder, self.scratch = path, {}
        self.forget(lambda folder: not is_within(path, folder))
        session = self.status.trusted_channel
        if session and not is_within(path, session.parent):
            self.status = self.status.without_session()  # N048.200b.6

    def restore_environment(self, se: int) -> None:
        """N104.200."""
        self.forget(lambda folder: folder == self.folder)
        self.environments = {**self.environments, self.folder: se}
        self.scratch = {}

    def forget(self, is_left: Callable[[str], bool]) -> None:
        """Drops the SE, security status and key choices of the folders that `is_left` picks."""
        if self.environments:
            self.environments = {f: se for f, se in self.environments.items() if not is_left(f)}
        self.status = self.status.without_folders(is_left)
        if self.keys:
            self.keys = {use: key for use, key in self.keys.items() if not is_left(key.folder)}

    @property
    def ef(self) -> ElementaryFile | None:
        ef = self.objects.get(self.ef_path) if self.ef_path else None
        return ef if isinstance(ef, ElementaryFile) else None

    @property
    def response_room(self) -> int:
        """The most data octets that the buffers let this command's response have (N029.892).

        Under secure messaging it depends on the access rule, so ask after `require_access`.
        """
        buffers, session = self.objects.attributes.buffers, self.status.secure_messaging
        if session is None:
            return buffers.response - _TRAILER_SIZE
        limit = _SHORT_RESPONSE if self.short_response else buffers.secured_response
        space = min(limit, buffers.secured_response) - _SECURED_OVERHEAD
        room = next(n for n in range(space, -1, -1) if n + len(encode_length(n)) <= space)
        if self.encipher_response:  # A padding indicator, and at least one octet of padding.
            block_size = session.keys.block_size
            return max((room - 1) // block_size * block_size - 1, 0)
        return room

    def keep(self, value: object) -> None:
        """Leaves a value in `scratch`, in the place of any other of its class."""
        self.scratch = {**self.scratch, type(value): value}

    def kept(self, kind: type[T]) -> T | None:
        return self.scratch.get(kind)

    def take(self, kind: type[T]) -> T | None:
        """Like `kept`, and the value is gone."""
        value = self.kept(kind)
        if value is not None:
            self.scratch = {other: it for other, it in self.scratch.items() if other is not kind}
        return value

    def find_password(self, reference: int) -> Password:
        """SearchPwd (9.2.2) from the current folder."""
        password = self.objects.find_password(self.folder, reference)
        if password is None:
            raise Refusal(Status.PASSWORD_NOT_FOUND, f"no password {reference:02X} is in reach")
        return password

    def choose_key(self, use: KeyUse, choice: KeyChoice) -> None:
        self.keys = {**self.keys, use: choice}

    def find_key(self, reference: bytes) -> KeyObject:
        """SearchKey (9.2.3) from the current folder, with a wildcard for the algorithm."""
        key = (
            self.objects.find_secret_key(self.folder, reference[0])
            if len(reference) == 1
            else self.objects.find_public_key(self.folder, reference)
            or self.objects.find_introduction_key(self.folder, reference)
        )
        if key is None:
            raise Refusal(Status.KEY_NOT_FOUND, f"no key {reference.hex().upper()} is in reach")
        self.subject = key
        return key

    def algorithms_of(self, key: KeyObject) -> tuple[Algorithm, ...]:
        if isinstance(key, PublicKeyObject):
            return key.algorithms
        return key.algorithms_in(self.se(key.parent))

    def require_algorithm(self, key: KeyObject, algorithm: Algorithm) -> None:
        if algorithm not in self.algorithms_of(key):
            raise Refusal(Status.UNSUPPORTED_FUNCTION, f"{key.name} lacks {algorithm}")

    def choice_for(self, use: KeyUse) -> KeyChoice:
        choice = self.keys.get(use)
        if choice is None:
            raise Refusal(Status.NO_KEY_REFERENCE, f"MSE has set no key for {use.value}")
        return choice

    def chosen_key(self, use: KeyUse) -> tuple[CardObject, Algorithm]:
        """The key object or trusted-channel `Session` that is set for a use, and its algorithm."""
        choice = self.choice_for(use)
        if choice.reference == SESSION_KEYS:
            session = self.status.trusted_channel
            if session is None:
                raise Refusal(Status.KEY_NOT_FOUND, "the trusted channel's session keys are gone")
            return session, choice.algorithm
        key = self.find_key(choice.reference)
        self.require_algorithm(key, choice.algorithm)
        return key, choice.algorithm

    def take_challenge(self) -> bytes:
        """RND.ICC, which serves one attempt only."""
        challenge, self.challenge = self.challenge, None
        if challenge is None:
            raise Refusal(Status.NO_RANDOM, "GET CHALLENGE must come first")
        return challenge

    def start_session(self, session: Session) -> None:
        """N031.520 and N031.522. Commands set `next_session` instead."""
        self.status = self.status.with_session(session)
        if not session.for_secure_messaging:
            choice = KeyChoice(SESSION_KEYS, session.keys.algorithm, session.parent)
            for use in (KeyUse.DATA_DECIPHER, KeyUse.DATA_ENCIPHER, KeyUse.MAC_CALCULATION):
                self.choose_key(use, choice)

    def require_access(self, obj: CardObject, command: Command) -> None:
        """AccessRuleEvaluation (10.4). Success costs one use of each password that it needed."""
        self.subject = obj
        folder, state = obj.folder, self.objects.life_cycle(obj)
        rules = obj.rules.in_force(self.interface, state, self.se(folder))
        conditions = tuple([rule.condition for rule in rules if rule.mode.matches(command)])
        needed = conditions[0] if len(conditions) == 1 else Or(conditions)
        cost = Evaluation(self.objects, folder, self.status, self.command_enciphered).cost(needed)
        if cost is None:
            if conditions:
                reason = f"needs {format_condition(needed, self.objects.names(folder))}"
            else:
                where = (
                    f"in SE#{self.se(folder)}" if state is LifeCycle.ACTIVATED else f"while {state}"
                )
                reason = f"no {self.interface} rule allows this {where}"
            raise Refusal(Status.SECURITY_STATUS_NOT_SATISFIED, reason)
        for used in cost:
            if isinstance(used, Keyword):
                self.encipher_response = True  # N022.600d
            else:
                self.status = self.status.after_use_of(used)
