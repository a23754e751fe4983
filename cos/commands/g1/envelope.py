"""ENVELOPE, with which a security module secures another card's APDU in one step.

HPC Part 3, 6.6.1.4 and 6.6.1.5. The secure messaging itself is that of gemSpec_COS 13.
"""

from cos import secure_messaging, tlv
from cos.apdu import Command, Response
from cos.channel import Channel
from cos.commands import trusted_channel
from cos.commands.table import SOME_DATA, CommandTable, Le, Secret, require_le
from cos.secure_messaging import CHECKSUM, CRYPTOGRAM, PLAIN_VALUE, STATUS_WORD
from cos.security_status import Session
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_COMMAND_TO_PERFORM = 0x52
_SM_TEMPLATE = 0x7D
_RESPONSE_DESCRIPTOR = 0xBA
_DECIPHERED = 0x80

_ASKS_FOR_CHECKSUM = tlv.encode(CHECKSUM)
_ASKS_FOR_CRYPTOGRAM = tlv.encode(CRYPTOGRAM) + _ASKS_FOR_CHECKSUM
_ASKS_FOR_PLAIN_VALUE = tlv.encode(_RESPONSE_DESCRIPTOR, tlv.encode(_DECIPHERED))

# Table 25 has either data or DO 99, whereas the cards of Part 2 follow their data with DO 99.
_RESPONSE_FORMS = (
    [STATUS_WORD],
    [PLAIN_VALUE],
    [PLAIN_VALUE, STATUS_WORD],
    [CRYPTOGRAM],
    [CRYPTOGRAM, STATUS_WORD],
)


@COMMANDS.add(
    "00 C3 00 00", data=SOME_DATA, le=Le.OPTIONAL, secret=Secret.COMMAND | Secret.RESPONSE
)
def envelope(command: Command, channel: Channel) -> Response:
    """The SM template stands for the session keys, so no MSE is needed."""
    session = channel.status.trusted_channel
    if session is None:
        raise Refusal(Status.NO_KEY_REFERENCE, "there is no trusted channel")
    channel.require_access(session, command)
    if command.data[0] == _COMMAND_TO_PERFORM:
        return Response(_secure_command(command, session))
    return Response(_open_response(command, session, channel))


def _secure_command(command: Command, session: Session) -> bytes:
    """Tables 23 and 24. The host adds the header, DO 81 and DO 97, which the checksum covers."""
    apdu, template = tlv.expect(command.data, _COMMAND_TO_PERFORM, _SM_TEMPLATE)
    (wanted,) = tlv.expect(template, _RESPONSE_DESCRIPTOR)
    if wanted not in (_ASKS_FOR_CHECKSUM, _ASKS_FOR_CRYPTOGRAM):
        raise Refusal(Status.WRONG_DATA, "DO BA must ask for DO 8E, or for DO 87 and DO 8E")
    require_le(command, present=True)
    if (plain := Command.parse_or_none(apdu)) is None:
        raise Refusal(Status.WRONG_DATA, "DO 52 holds no command APDU")
    encipher = wanted == _ASKS_FOR_CRYPTOGRAM
    if encipher and not plain.data:
        raise Refusal(Status.WRONG_DATA, "the command in DO 52 has no data to encipher")
    secured = secure_messaging.protect_command(session.keys, plain, encipher=encipher)
    made = (bytes(do) for do in tlv.parse(secured.data) if do.tag in (CRYPTOGRAM, CHECKSUM))
    return tlv.encode(_SM_TEMPLATE, *made)


def _open_response(command: Command, session: Session, channel: Channel) -> bytes:
    """Tables 25 and 26."""
    (template,) = tlv.expect(command.data, _SM_TEMPLATE)
    covered, mac, descriptor = _split_at_checksum(template)
    objects = tlv.parse(covered)
    if [do.tag for do in objects] not in _RESPONSE_FORMS:
        raise Refusal(Status.WRONG_DATA, "DO 8E must follow DO 81 or DO 87, DO 99, or both")
    enciphered = objects[0].tag == CRYPTOGRAM
    if descriptor != (_ASKS_FOR_PLAIN_VALUE if enciphered else b""):
        raise Refusal(Status.WRONG_DATA, "a cryptogram, and nothing else, takes DO BA with 80 00")
    require_le(command, present=enciphered)
    trusted_channel.verify(session.keys, covered, mac, channel)
    if not enciphered:
        return b""
    plain = trusted_channel.decipher(session, objects[0].value, channel)
    return tlv.encode(_SM_TEMPLATE, tlv.encode(_DECIPHERED, plain))


def _split_at_checksum(template: bytes) -> tuple[bytes, bytes, bytes]:
    """The octets before DO 8E, exactly as they came, its value, and the octets after it."""
    start = 0
    while start < len(template):
        found, end = tlv.read(template, start)
        if found.tag == CHECKSUM:
            return template[:start], found.value, template[end:]
        start = end
    raise Refusal(Status.WRONG_DATA, "the SM template has no DO 8E")
