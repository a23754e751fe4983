"""Secured APDUs, in both directions (gemSpec_COS 13.2 and 13.3).

Each function moves the counters of the keys that it is given. After a `SecureMessagingError` the
two ends are out of step, and the keys must be dropped.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from cos import tlv
from cos.apdu import WILDCARD_EXTENDED, WILDCARD_SHORT, Command
from cos.crypto import CryptoError, symmetric
from cos.crypto.session_keys import SessionKeys

PLAIN_VALUE = 0x81
CRYPTOGRAM = 0x87
HEADER = 0x89
CHECKSUM = 0x8E
EXPECTED_LENGTH = 0x97
STATUS_WORD = 0x99

ISO_PADDING = b"\x01"
"""The padding indicator that leads a cryptogram."""


class SecureMessagingError(ValueError):
    """A secured APDU is malformed or not authentic. A card answers 6988."""


def protect_command(keys: SessionKeys, command: Command, *, encipher: bool = True) -> Command:
    """Secures a command that is already addressed to its logical channel."""
    keys.advance()  # N032.190
    secured = replace(command, cla=command.cla | _sm_bits(command))  # N032.500
    body = _header_object(secured) + _data_object(keys, command.data, encipher)
    if command.le:
        body += tlv.encode(EXPECTED_LENGTH, command.le)  # N032.400
    secured.data = body + tlv.encode(CHECKSUM, keys.checksum(_mac_input(keys, secured, body)))
    expects_much = len(command.le) > (0 if keys.extends_le else 1)
    extended = expects_much or len(secured.data) > 255  # N033.100 to N033.400
    secured.le = WILDCARD_EXTENDED if extended else WILDCARD_SHORT
    return secured


def unprotect_command(keys: SessionKeys, secured: Command) -> tuple[Command, bool]:
    """The plain command, still on its channel, and whether its data came enciphered."""
    with _as_secure_messaging_error():
        bits = _sm_bits(secured)
        if secured.cla & bits != bits:
            raise SecureMessagingError(f"CLA {secured.cla:02X} announces no authenticated header")
        if not secured.le:  # N033.100 to N033.400
            raise SecureMessagingError("Le is missing, though every secured response has data")
        body, mac = _split_checksum(secured.data)
        keys.advance()
        keys.verify_checksum(_mac_input(keys, secured, body), mac)
        header = _header_object(secured)
        if not body.startswith(header):
            raise SecureMessagingError("DO 89 does not repeat the command header")
        objects = tlv.parse(body[len(header) :])
        le = b""
        if objects and objects[-1].tag == EXPECTED_LENGTH:
            le = objects.pop().value
            if len(le) not in (1, 2):
                raise SecureMessagingError("DO 97 holds neither one nor two octets")
        data, enciphered = _open_data(keys, objects)
        return replace(secured, cla=secured.cla & ~bits, data=data, le=le), enciphered


def protect_response(keys: SessionKeys, response: bytes, *, encipher: bool) -> bytes:
    """Secures a response, given as its data and status word."""
    keys.advance()  # N033.690
    data, trailer = response[:-2], response[-2:]
    body = _data_object(keys, data, encipher) + tlv.encode(STATUS_WORD, trailer)
    return body + tlv.encode(CHECKSUM, keys.checksum(body)) + trailer  # N034.300


def unprotect_response(keys: SessionKeys, secured: bytes) -> bytes:
    """The data and status word of a secured response."""
    with _as_secure_messaging_error():
        trailer = secured[-2:]
        if len(secured) <= 2:
            raise SecureMessagingError(f"the response {trailer.hex().upper()} is not secured")
        body, mac = _split_checksum(secured[:-2])
        keys.advance()
        keys.verify_checksum(body, mac)
        objects = tlv.parse(body)
        if not objects or objects.pop() != (STATUS_WORD, trailer):
            raise SecureMessagingError("DO 99 does not repeat the status word")
        return _open_data(keys, objects)[0] + trailer


@contextmanager
def _as_secure_messaging_error() -> Iterator[None]:
    try:
        yield
    except (CryptoError, tlv.TlvError) as error:
        raise SecureMessagingError(str(error)) from None


def _sm_bits(command: Command) -> int:
    return 0x0C if command.channel < 4 else 0x20


def _header_object(secured: Command) -> bytes:
    """From channel 4 on, CLA cannot announce a protected header, so a DO repeats it (N032.600)."""
    return b"" if secured.channel < 4 else tlv.encode(HEADER, bytes(secured.header))


def _mac_input(keys: SessionKeys, secured: Command, body: bytes) -> bytes:
    """N032.800, without the counter and the final padding."""
    if secured.channel >= 4:
        return body
    header = bytes(secured.header)
    return symmetric.pad(header, keys.block_size) + body if body else header


def _data_object(keys: SessionKeys, data: bytes, encipher: bool) -> bytes:
    if not data:
        return b""
    if encipher:
        return tlv.encode(CRYPTOGRAM, ISO_PADDING, keys.encipher(data))
    return tlv.encode(PLAIN_VALUE, data)


def _open_data(keys: SessionKeys, objects: list[tlv.Tlv]) -> tuple[bytes, bool]:
    """Undoes `_data_object`."""
    tags = [found.tag for found in objects]
    if not tags:
        return b"", False
    if tags == [PLAIN_VALUE]:
        return objects[0].value, False
    if tags != [CRYPTOGRAM]:
        raise SecureMessagingError("the data objects are unknown or out of order")
    if not objects[0].value.startswith(ISO_PADDING):
        raise SecureMessagingError("the padding indicator is not 01")
    return keys.decipher(objects[0].value[1:]), True


def _split_checksum(data: bytes) -> tuple[bytes, bytes]:
    """What precedes the closing DO 8E, and the MAC in it."""
    body, last = data[: -2 - symmetric.MAC_SIZE], data[-2 - symmetric.MAC_SIZE :]
    if last[:2] != bytes([CHECKSUM, symmetric.MAC_SIZE]):
        raise SecureMessagingError("the data does not end in a DO 8E of eight octets")
    return body, last[2:]
