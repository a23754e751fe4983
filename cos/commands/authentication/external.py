"""EXTERNAL AUTHENTICATE and MUTUAL AUTHENTICATE (gemSpec_COS 14.7.1)."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands.authentication import agreement, roles, rsa_sessions, symmetric_sessions
from cos.commands.authentication.attempt import Attempt
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.crypto import CryptoError
from cos.crypto.algorithms import Algorithm
from cos.status import Refusal, Status

COMMANDS = CommandTable()


class Checker(NamedTuple):
    check: Callable[[Attempt, bytes, bytes], bytes | None]
    """Takes the challenge and the other side's proof, and raises `CryptoError` if that is wrong."""
    mutual: bool = False
    """Whether `check` returns a proof in turn, for which the command needs an Le field."""


CHECKERS: Mapping[Algorithm, Checker] = {
    Algorithm.AES_SESSIONKEY_4SM: Checker(symmetric_sessions.answer_exchange, mutual=True),
    Algorithm.AES_SESSIONKEY_4TC: Checker(symmetric_sessions.close_exchange),
    Algorithm.DES_SESSIONKEY_4SM: Checker(symmetric_sessions.answer_exchange, mutual=True),
    Algorithm.DES_SESSIONKEY_4TC: Checker(symmetric_sessions.close_exchange),
    Algorithm.ELC_ROLE_CHECK: Checker(roles.check_with_elc),
    Algorithm.RSA_ROLE_CHECK: Checker(roles.check_with_rsa),
    Algorithm.RSA_SESSIONKEY_4SM: Checker(rsa_sessions.check),
    Algorithm.RSA_SESSIONKEY_4TC: Checker(rsa_sessions.check),
}


@COMMANDS.add("00 82 00 00", data=SOME_DATA, le=Le.OPTIONAL)
def external_authenticate(
    command: Command, channel: Channel, checkers: Mapping[Algorithm, Checker] = CHECKERS
) -> Response:
    """14.7.1.4. A dialect may bring its own `checkers`."""
    challenge = channel.take_challenge()  # N084.100, N084.910
    attempt = Attempt.chosen(channel, KeyUse.EXTERNAL_AUTHENTICATE)
    attempt.require_access(command)  # N084.300
    checker = attempt.step_in(checkers)
    if checker.mutual != bool(command.le):
        wanted = "present" if checker.mutual else "absent"
        raise Refusal(Status.WRONG_LENGTH, f"Le must be {wanted} with {attempt.algorithm}")
    try:
        proof = checker.check(attempt, challenge, command.data)
    except CryptoError as error:
        agreement.abandon(channel)
        channel.status = channel.status.without_grant(attempt.grant)  # N084.500
        raise Refusal(Status.AUTHENTICATION_FAILURE, str(error)) from None
    # A new session brings the grant along, once the old one has secured this response.
    if channel.next_session is None:
        channel.status = channel.status.with_grant(attempt.grant)  # N084.600
    return Response(proof or b"")
