"""PSO HASH, and the signature over its result (ISO/IEC 7816-8; HPC Part 3, Table A.13)."""

from dataclasses import replace

from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import signature
from cos.commands.hashing import KeptHash, hash_in
from cos.commands.table import ANY_DATA, SOME_DATA, CommandTable, Le
from cos.crypto.algorithms import Algorithm
from cos.status import Refusal, Status

COMMANDS = CommandTable()


@COMMANDS.add("00 2A 90 A0", data=SOME_DATA)
def hash_message(command: Command, channel: Channel) -> Response:
    """It involves no key, so the rule is the current folder's."""
    channel.require_access(channel.objects[channel.folder], command)
    channel.take(KeptHash)  # After a refusal, nobody must sign the message before by mistake.
    channel.keep(KeptHash(hash_in(command.data, "sha256"), "sha256"))
    return Response()


@COMMANDS.add("00 2A 9E 9A", data=ANY_DATA, le=Le.PRESENT)
def compute_digital_signature(command: Command, channel: Channel) -> Response:
    """Without data, it signs the hash value that is kept. A signature uses that up."""
    if not command.data:
        if (waiting := channel.kept(KeptHash)) is None:
            raise Refusal(Status.WRONG_LENGTH, "there is no data, and no result of PSO HASH")
        _, algorithm = channel.chosen_key(KeyUse.SIGNATURE_CREATION)
        is_pkcs1 = algorithm is Algorithm.SIGN_PKCS1_V1_5
        command = replace(command, data=waiting.digest_info if is_pkcs1 else waiting.digest)
    response = signature.compute_digital_signature(command, channel)
    channel.take(KeptHash)
    return response
