"""MANAGE SECURITY ENVIRONMENT: the keys of HPC Part 2, and the forms of Part 3, 6.5.4 to 6.7."""

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import SESSION_KEYS, Channel, KeyChoice, KeyUse
from cos.commands import environment
from cos.commands.environment import (
    ALGORITHM,
    PRIVATE_KEY,
    SHARED_OR_PUBLIC_KEY,
    Forms,
    read_choice,
)
from cos.commands.table import SOME_DATA, CommandTable
from cos.crypto.algorithms import Algorithm
from cos.cvc.envelope import CARD_REFERENCE_SIZE
from cos.objects import ROOT, SecretKeyObject
from cos.status import Refusal, Status

COMMANDS = CommandTable()

# Part 2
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

# Part 3
_ROLE_CHECK = b"\x1e"  # Table 27

_COUNTERPARTS = {
    Algorithm.RSA_ROLE_AUTHENTICATION: Algorithm.RSA_ROLE_CHECK,
    Algorithm.RSA_SESSIONKEY_4SM: Algorithm.RSA_SESSIONKEY_4SM,
    Algorithm.RSA_SESSIONKEY_4TC: Algorithm.RSA_SESSIONKEY_4TC,
}
"""By the algorithm of this card's key, that of the other card's."""

_SESSION_KEYS = {
    0xB4: (b"\x9e", [KeyUse.MAC_CALCULATION]),  # Table 11: SK.SMC.MAC
    0xB8: (b"\x9f", [KeyUse.DATA_ENCIPHER, KeyUse.DATA_DECIPHER]),  # Table 13: SK.SMC.ENC
}


@COMMANDS.add("00 22 41 A4", data=SOME_DATA)
def set_internal_key(command: Command, channel: Channel) -> Response:
    choice = read_choice(tlv.fields(command.data), _INTERNAL_FORMS, channel)
    channel.choose_key(KeyUse.INTERNAL_AUTHENTICATE, choice)
    return Response()


@COMMANDS.add("00 22 81 A4", data=SOME_DATA)
def set_external_key(command: Command, channel: Channel) -> Response:
    fields = tlv.fields(command.data)
    if fields.get(ALGORITHM) == _ROLE_CHECK:  # Part 2 has another identifier for rsaRoleCheck.
        fields[ALGORITHM] = Algorithm.RSA_ROLE_CHECK.identifier
    channel.choose_key(KeyUse.EXTERNAL_AUTHENTICATE, read_choice(fields, _EXTERNAL_FORMS, channel))
    return Response()


@COMMANDS.add("00 22 F3 ??")
def restore(command: Command, channel: Channel) -> Response:
    """Part 3, 6.5.4. An SMC is authorised in SE#1 for a key that works in SE#2 (6.4, Table 2).

    So in a root whose keys differ by SE, the status outlasts the change, unlike in gemSpec_COS
    N104.200. Only a trusted channel ends, with the right that came with it.
    """
    status, keys = channel.status, channel.objects.children(ROOT, SecretKeyObject)
    response = environment.restore(command, channel)
    if channel.folder == ROOT and any(k.algorithms_in(1) != k.algorithms_in(2) for k in keys):
        channel.status = status.without_session()
    return response


@COMMANDS.add("00 22 C1 A4", data=SOME_DATA)
def set_both_keys(command: Command, channel: Channel) -> Response:
    """Part 3, Tables 3 and 33. The algorithm is the private key's first in this SE (6.3.7)."""
    theirs, ours = tlv.expect(command.data, SHARED_OR_PUBLIC_KEY, PRIVATE_KEY)
    if (len(theirs), len(ours)) != (CARD_REFERENCE_SIZE, 1):
        raise Refusal(Status.WRONG_DATA, "DO 83 takes twelve octets, and DO 84 one")
    public, private = channel.find_key(theirs), channel.find_key(ours)
    algorithm = next((a for a in channel.algorithms_of(private) if a in _COUNTERPARTS), None)
    if algorithm is None:
        raise Refusal(Status.UNSUPPORTED_FUNCTION, "the key authenticates no card in this SE")
    counterpart = _COUNTERPARTS[algorithm]
    channel.require_algorithm(public, counterpart)
    channel.choose_key(KeyUse.EXTERNAL_AUTHENTICATE, KeyChoice(theirs, counterpart, public.parent))
    channel.choose_key(KeyUse.INTERNAL_AUTHENTICATE, KeyChoice(ours, algorithm, private.parent))
    return Response()


@COMMANDS.add("00 22 C1 B4", "00 22 C1 B8", data=SOME_DATA)
def set_session_key(command: Command, channel: Channel) -> Response:
    """Part 3, Tables 11 and 13. A new trusted channel sets both too (gemSpec_COS N031.522)."""
    known, uses = _SESSION_KEYS[command.p2]
    (reference,) = tlv.expect(command.data, SHARED_OR_PUBLIC_KEY)
    if reference != known:
        raise Refusal(Status.KEY_NOT_FOUND, f"the session key for this is {known.hex().upper()}")
    session = channel.status.trusted_channel
    if session is None:
        raise Refusal(Status.KEY_NOT_FOUND, "there is no trusted channel")
    channel.subject = session
    for use in uses:
        channel.choose_key(use, KeyChoice(SESSION_KEYS, session.keys.algorithm, session.parent))
    return Response()
