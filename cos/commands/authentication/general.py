"""GENERAL AUTHENTICATE (gemSpec_COS 14.7.2)."""

from collections.abc import Callable, Mapping
from functools import partial

from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands.authentication import administration, elc_sessions, pace
from cos.commands.authentication.attempt import Attempt, naming_the_key
from cos.commands.authentication.steps import Step, objects_in
from cos.commands.key_access import refusing
from cos.commands.table import SOME_DATA, CommandTable, Le, Secret
from cos.crypto.algorithms import Algorithm
from cos.status import Status

COMMANDS = CommandTable()

FIRST_STEPS: Mapping[Algorithm, Callable[[Attempt, Command], Response]] = {
    Algorithm.AES_SESSIONKEY_4SM: administration.begin_symmetric,
    Algorithm.ELC_ASYNCHRON_ADMIN: administration.begin_asymmetric,
    Algorithm.ELC_SESSIONKEY_4SM: elc_sessions.begin,
    Algorithm.ELC_SESSIONKEY_4TC: elc_sessions.begin,
    Algorithm.PACE_128: pace.begin_as_card,
    Algorithm.PACE_192: pace.begin_as_card,
    Algorithm.PACE_256: pace.begin_as_card,
    Algorithm.PACE_PCD_128: pace.begin_as_terminal,
    Algorithm.PACE_PCD_192: pace.begin_as_terminal,
    Algorithm.PACE_PCD_256: pace.begin_as_terminal,
}


# One step of PACE carries a CAN, and a header does not tell which step it is.
@COMMANDS.add("00 86 00 00", data=SOME_DATA, le=Le.OPTIONAL, chaining=True, secret=Secret.COMMAND)
def general_authenticate(command: Command, channel: Channel) -> Response:
    """14.7.2.7."""
    with refusing(Status.WRONG_DATA):
        step = channel.chain if callable(channel.chain) else _first_step(command, channel)
        return step(command)


def _first_step(command: Command, channel: Channel) -> Step:
    """N085.051 has the terminal leave one key reference empty; the data tells which one counts."""
    tags = [found.tag for found in objects_in(command)]
    if tags == [administration.SCENARIO_NUMBER]:
        attempt = Attempt.chosen(channel, KeyUse.EXTERNAL_AUTHENTICATE)
    elif tags == [elc_sessions.KEY_REFERENCE]:
        with naming_the_key(KeyUse.INTERNAL_AUTHENTICATE):
            attempt = Attempt.chosen(channel, KeyUse.INTERNAL_AUTHENTICATE)
    else:
        attempt = Attempt.chosen(channel, KeyUse.INTERNAL_AUTHENTICATE)
    return partial(attempt.step_in(FIRST_STEPS), attempt)
