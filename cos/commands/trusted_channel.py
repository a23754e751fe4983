"""The PSO commands with which a security module secures another card's APDUs.

gemSpec_COS 14.8.1 and 14.8.8, and the symmetric variants of 14.8.3 and 14.8.4.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands.key_access import permitted_key, unfit
from cos.commands.table import SOME_DATA, CommandTable, Le, Secret
from cos.crypto import CryptoError
from cos.crypto.session_keys import AesSessionKeys, SessionKeys
from cos.secure_messaging import CHECKSUM, ISO_PADDING
from cos.security_status import Session
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_INCREMENT = 0x01


@COMMANDS.add("00 2A 8E 80", data=SOME_DATA, le=Le.PRESENT, secret=Secret.COMMAND)
def compute_cryptographic_checksum(command: Command, channel: Channel) -> Response:
    """14.8.1.3. With AES, the first octet says whether ENCIPHER has yet to move the counter."""
    keys = _mac_keys(command, channel)
    flag, data = _INCREMENT, command.data
    if isinstance(keys, AesSessionKeys):  # N087.220
        flag, data = data[0], data[1:]
    if flag == _INCREMENT:  # N087.248
        keys.advance()
    return Response(keys.checksum(data))


@COMMANDS.add("00 2A 00 A2", data=SOME_DATA, secret=Secret.COMMAND)
def verify_cryptographic_checksum(command: Command, channel: Channel) -> Response:
    """14.8.8.3."""
    keys = _mac_keys(command, channel)
    data, mac = tlv.expect(command.data, 0x80, CHECKSUM)  # N096.366
    verify(keys, data, mac, channel)
    return Response()


def verify(keys: SessionKeys, data: bytes, mac: bytes, channel: Channel) -> None:
    keys.advance()  # N096.368
    with _ending_session(channel, Status.VERIFICATION_ERROR):  # N096.370
        keys.verify_checksum(data, mac)


def encipher(session: Session, message: bytes) -> bytes:
    """N091.650c.1 and c.2. The IV of AES comes from SSCmac, whereas 3DES has its own counter."""
    if isinstance(session.keys, AesSessionKeys):
        session.keys.advance()
    return ISO_PADDING + session.keys.encipher(message)


def decipher(session: Session, cryptogram: bytes, channel: Channel) -> bytes:
    """N090.302."""
    if not cryptogram.startswith(ISO_PADDING):
        raise Refusal(Status.WRONG_CIPHERTEXT, "the padding indicator is not 01")
    with _ending_session(channel, Status.WRONG_CIPHERTEXT):
        return session.keys.decipher(cryptogram[1:])


def _mac_keys(command: Command, channel: Channel) -> SessionKeys:
    session, algorithm = permitted_key(command, channel, KeyUse.MAC_CALCULATION)
    if not isinstance(session, Session):
        raise unfit(algorithm)
    return session.keys


@contextmanager
def _ending_session(channel: Channel, status: Status) -> Iterator[None]:
    """Data that is not authentic costs the session keys, and the rights gained with them."""
    try:
        yield
    except CryptoError as error:
        channel.status = channel.status.without_session()
        raise Refusal(status, f"{error}; the session keys are cleared") from None
