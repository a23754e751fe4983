"""INTERNAL AUTHENTICATE (gemSpec_COS 14.7.4)."""

from collections.abc import Callable, Mapping

from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import signature
from cos.commands.authentication import roles, rsa_sessions, symmetric_sessions
from cos.commands.authentication.attempt import Attempt
from cos.commands.key_access import private_key_in, refusing
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.crypto.algorithms import Algorithm
from cos.status import Status

COMMANDS = CommandTable()

Prover = Callable[[Attempt, bytes], bytes]
"""Answers a token. A `CryptoError` means that the token does not fit."""


def _sign_for_client(attempt: Attempt, token: bytes) -> bytes:
    """N086.900b and e."""
    return signature.sign(private_key_in(attempt.obj), attempt.algorithm, token, attempt.random)


PROVERS: Mapping[Algorithm, Prover] = {
    Algorithm.AES_SESSIONKEY_4TC: symmetric_sessions.open_exchange,
    Algorithm.DES_SESSIONKEY_4TC: symmetric_sessions.open_exchange,
    Algorithm.ELC_ROLE_AUTHENTICATION: roles.prove_with_elc,
    Algorithm.RSA_CLIENT_AUTHENTICATION: _sign_for_client,
    Algorithm.RSA_ROLE_AUTHENTICATION: roles.prove_with_rsa,
    Algorithm.RSA_SESSIONKEY_4SM: rsa_sessions.prove,
    Algorithm.RSA_SESSIONKEY_4TC: rsa_sessions.prove,
    Algorithm.SIGN_PKCS1_V1_5: _sign_for_client,
}


@COMMANDS.add("00 88 00 00", data=SOME_DATA, le=Le.PRESENT)
def internal_authenticate(
    command: Command, channel: Channel, provers: Mapping[Algorithm, Prover] = PROVERS
) -> Response:
    """14.7.4.3. A dialect may bring its own `provers`."""
    attempt = Attempt.chosen(channel, KeyUse.INTERNAL_AUTHENTICATE)
    attempt.require_access(command)  # N086.800
    prove = attempt.step_in(provers)
    with refusing(Status.WRONG_TOKEN):
        return Response(prove(attempt, command.data))
