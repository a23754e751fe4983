"""PACE with a card access number, in the card's role and in the terminal's (gemSpec_COS 15.4.2).

The arithmetic is in `cos.crypto.pace`.
"""

from functools import partial
from typing import NamedTuple, Self

from cos.apdu import Command, Response
from cos.commands.authentication import agreement
from cos.commands.authentication.attempt import Attempt, unset
from cos.commands.authentication.steps import answer, expect_next, read_step
from cos.crypto import CryptoError, elc, symmetric
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey
from cos.crypto.pace import NONCE_SIZE, Suite, map_generator
from cos.crypto.session_keys import AesSessionKeys
from cos.objects import ConnectionKeyObject
from cos.status import Refusal, Status

_NONCE = 0x80
_TERMINAL_MAPPING, _CARD_MAPPING = 0x81, 0x82
_TERMINAL_KEY, _CARD_KEY = 0x83, 0x84
_TERMINAL_TOKEN, _CARD_TOKEN = 0x85, 0x86
_CAN = 0xC0
_CAN_SIZES = range(1, 17)  # N085.032


class _Outcome(NamedTuple):
    """What the second key agreement gives either side."""

    own_token: bytes
    their_token: bytes
    keys: AesSessionKeys

    @classmethod
    def of(cls, suite: Suite, key: ElcPrivateKey, ours: ElcPublicKey, point: bytes) -> Self:
        theirs = ElcPublicKey.parse(suite.curve, point)
        if theirs.coordinates == ours.coordinates:  # Then our own token would do for theirs.
            raise CryptoError("the other side's ephemeral key is this card's own")
        secret = elc.shared_secret(key, theirs)
        keys = AesSessionKeys.derive(secret, suite.key_size)
        return cls(suite.token(secret, theirs), suite.token(secret, ours), keys)

    def conclude(self, own: Attempt, token: bytes) -> None:
        """N085.064d.6 and N085.066e.1."""
        try:
            symmetric.require_mac(token, self.their_token)
        except CryptoError:
            own.channel.status = own.channel.status.without_grant(own.grant)
            raise Refusal(
                Status.AUTHENTICATION_FAILURE, "the token is wrong, most likely for a wrong CAN"
            ) from None
        agreement.conclude(own, own, self.keys)


def begin_as_card(own: Attempt, command: Command) -> Response:
    """N085.064a."""
    read_step(command)
    own.require_access(command)
    obj = own.object_as(ConnectionKeyObject)
    if not obj.can:
        raise unset(obj)
    nonce = own.random(NONCE_SIZE)
    expect_next(own.channel, partial(_map_as_card, own, nonce))
    return answer(_NONCE, Suite.of(own.algorithm).encrypt_nonce(obj.can.encode(), nonce))


def _map_as_card(own: Attempt, nonce: bytes, command: Command) -> Response:
    """N085.064b."""
    (point,) = read_step(command, _TERMINAL_MAPPING)
    key = _new_key(own)
    generator = map_generator(nonce, key, ElcPublicKey.parse(key.curve, point))
    expect_next(own.channel, partial(_agree_as_card, own, generator))
    return answer(_CARD_MAPPING, key.public_key.point)


def _agree_as_card(own: Attempt, generator: ElcPublicKey, command: Command) -> Response:
    """N085.064c, and d.1 to d.5."""
    (point,) = read_step(command, _TERMINAL_KEY)
    key = _new_key(own)
    ours = elc.shared_point(key, generator)
    outcome = _Outcome.of(Suite.of(own.algorithm), key, ours, point)
    expect_next(own.channel, partial(_confirm_as_card, own, outcome))
    return answer(_CARD_KEY, ours.point)


def _confirm_as_card(own: Attempt, outcome: _Outcome, command: Command) -> Response:
    """N085.064d.6."""
    outcome.conclude(own, *read_step(command, _TERMINAL_TOKEN, last=True))
    return answer(_CARD_TOKEN, outcome.own_token)


def begin_as_terminal(own: Attempt, command: Command) -> Response:
    """N085.066a."""
    read_step(command)
    own.require_access(command)
    key = _new_key(own)
    expect_next(own.channel, partial(_recover_nonce, own, key))
    return answer(_TERMINAL_MAPPING, key.public_key.point)


def _recover_nonce(own: Attempt, key: ElcPrivateKey, command: Command) -> Response:
    """N085.066b."""
    cryptogram, can = read_step(command, _NONCE, _CAN, answered=False)
    if len(cryptogram) != NONCE_SIZE or len(can) not in _CAN_SIZES:
        raise Refusal(Status.WRONG_DATA, "the nonce must have 16 octets, and the CAN 1 to 16")
    nonce = Suite.of(own.algorithm).decrypt_nonce(can, cryptogram)
    expect_next(own.channel, partial(_map_as_terminal, own, key, nonce))
    return Response()


def _map_as_terminal(
    own: Attempt, first_key: ElcPrivateKey, nonce: bytes, command: Command
) -> Response:
    """N085.066c."""
    (point,) = read_step(command, _CARD_MAPPING)
    generator = map_generator(nonce, first_key, ElcPublicKey.parse(first_key.curve, point))
    key = _new_key(own)
    ours = elc.shared_point(key, generator)
    expect_next(own.channel, partial(_agree_as_terminal, own, key, ours))
    return answer(_TERMINAL_KEY, ours.point)


def _agree_as_terminal(
    own: Attempt, key: ElcPrivateKey, ours: ElcPublicKey, command: Command
) -> Response:
    """N085.066d."""
    outcome = _Outcome.of(Suite.of(own.algorithm), key, ours, *read_step(command, _CARD_KEY))
    expect_next(own.channel, partial(_confirm_as_terminal, own, outcome))
    return answer(_TERMINAL_TOKEN, outcome.own_token)


def _confirm_as_terminal(own: Attempt, outcome: _Outcome, command: Command) -> Response:
    """N085.066e."""
    outcome.conclude(own, *read_step(command, _CARD_TOKEN, last=True, answered=False))
    return Response()


def _new_key(own: Attempt) -> ElcPrivateKey:
    return elc.generate(Suite.of(own.algorithm).curve, own.random)
