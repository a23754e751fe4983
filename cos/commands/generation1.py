"""The commands in which HPC Part 2 (version 2.3.2) differs from gemSpec_COS."""

from dataclasses import replace

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import channels, cipher, introduction, module_environment
from cos.commands.authentication import external, internal
from cos.commands.environment import PRIVATE_KEY, SHARED_OR_PUBLIC_KEY, Forms, read_choice
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.crypto.algorithms import Algorithm
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_DES_SESSIONS = {Algorithm.DES_SESSIONKEY_4SM, Algorithm.DES_SESSIONKEY_4TC}
_RSA_SESSIONS = {
    Algorithm.RSA_SESSIONKEY_4SM,
    Algorithm.RSA_SESSIONKEY_4TC,
    Algorithm.RSA_SESSIONKEY_4INTRO,
}
_RSA_PROOFS = {Algorithm.RSA_ROLE_AUTHENTICATION, Algorithm.RSA_CLIENT_AUTHENTICATION}

_INTERNAL_FORMS: Forms = {
    (PRIVATE_KEY, 1): _RSA_PROOFS | _RSA_SESSIONS,  # Tables 57, 68, 78 and 153
    (SHARED_OR_PUBLIC_KEY, 1): {Algorithm.DES_SESSIONKEY_4TC},  # gemSpec_COS N100.300
    (SHARED_OR_PUBLIC_KEY, 12): _DES_SESSIONS,  # Table 88
}
_EXTERNAL_FORMS: Forms = {
    (SHARED_OR_PUBLIC_KEY, 1): _DES_SESSIONS,  # Table 216
    # Tables 55, 70, 80 and 90
    (SHARED_OR_PUBLIC_KEY, 12): {Algorithm.RSA_ROLE_CHECK} | _RSA_SESSIONS | _DES_SESSIONS,
}

_PROVERS = {**internal.PROVERS, **introduction.PROVERS}


@COMMANDS.add("00 22 41 A4", data=SOME_DATA)
def set_internal_key(command: Command, channel: Channel) -> Response:
    choice = read_choice(tlv.fields(command.data), _INTERNAL_FORMS, channel)
    channel.choose_key(KeyUse.INTERNAL_AUTHENTICATE, choice)
    return Response()


@COMMANDS.add("00 22 81 A4", data=SOME_DATA)
def set_external_key(command: Command, channel: Channel) -> Response:
    fields = tlv.fields(module_environment.with_part_2_identifier(command).data)
    channel.choose_key(KeyUse.EXTERNAL_AUTHENTICATE, read_choice(fields, _EXTERNAL_FORMS, channel))
    return Response()


@COMMANDS.add("00 88 00 00", data=SOME_DATA, le=Le.PRESENT)
def internal_authenticate(command: Command, channel: Channel) -> Response:
    """Tables 82 and 92, besides what gemSpec_COS has."""
    response = internal.internal_authenticate(command, channel, _PROVERS)
    introduction.settle(channel)
    return response


@COMMANDS.add("00 82 00 00", data=SOME_DATA, le=Le.OPTIONAL)
def external_authenticate(command: Command, channel: Channel) -> Response:
    """Tables 86 and 94, besides what gemSpec_COS has."""
    checkers = {**external.CHECKERS, **introduction.checkers(channel, mutual=bool(command.le))}
    response = external.external_authenticate(command, channel, checkers)
    introduction.settle(channel)
    return response


@COMMANDS.add("00 70 00 00", le=Le.PRESENT)
def open_channel(command: Command, channel: Channel) -> Response:
    """Table 44 has 6881 where gemSpec_COS has 6981."""
    try:
        return channels.open_channel(command, channel)
    except Refusal as refusal:
        raise Refusal(Status.CHANNEL_CLOSED, refusal.reason) from None


@COMMANDS.add("80 2A 86 B8", data=SOME_DATA, le=Le.PRESENT, name="PSO TRANSCIPHER")
def transcipher(command: Command, channel: Channel) -> Response:
    """Table 167 has the proprietary class. Access rules know the command by its later header."""
    return cipher.transcipher(replace(command, cla=0x00), channel)
