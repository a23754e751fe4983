"""PSO DECIPHER, ENCIPHER and TRANSCIPHER (gemSpec_COS 14.8.3, 14.8.4 and 14.8.6)."""

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands import trusted_channel
from cos.commands.key_access import permitted_key, private_key_in, refusing, unfit
from cos.commands.table import SOME_DATA, CommandTable, Le, Secret
from cos.crypto import CryptoError, elc, rsa
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import (
    Curve,
    ElcPrivateKey,
    ElcPublicKey,
    PrivateKey,
    PublicKey,
    RsaPrivateKey,
    RsaPublicKey,
)
from cos.objects import PublicKeyObject
from cos.security_status import Session
from cos.smartcard import RandomSource
from cos.status import Refusal, Status

COMMANDS = CommandTable()

_RSA_PADDING_INDICATOR = b"\x00"

_RECEIVER_ALGORITHMS = {
    algorithm.identifier: algorithm
    for algorithm in (
        Algorithm.RSA_ENCIPHER_OAEP,
        Algorithm.RSA_ENCIPHER_PKCS1_V1_5,
        Algorithm.ELC_SHARED_SECRET_CALCULATION,
    )
}
_STORED_KEY_INDICATORS = {  # N091.650c.4 and c.5
    Algorithm.RSA_ENCIPHER_OAEP: b"\x85",
    Algorithm.RSA_ENCIPHER_PKCS1_V1_5: b"\x81",
}
_RSA_BITS = (2048, 3072)  # N002.100
_RSA_EXPONENTS = range(2**16 + 1, 2**32, 2)


@COMMANDS.add("00 2A 80 86", data=SOME_DATA, le=Le.PRESENT, secret=Secret.RESPONSE)
def decipher(command: Command, channel: Channel) -> Response:
    """14.8.3.5."""
    obj, algorithm = permitted_key(command, channel, KeyUse.DATA_DECIPHER)
    if isinstance(obj, Session):
        return Response(trusted_channel.decipher(obj, command.data, channel))
    return Response(_deciphered(private_key_in(obj), algorithm, command.data))


@COMMANDS.add("00 2A 86 80", data=SOME_DATA, le=Le.PRESENT, secret=Secret.COMMAND)
def encipher(command: Command, channel: Channel) -> Response:
    """14.8.4.7: with the key that is set, or if none is, with one from the command."""
    random = channel.random
    with refusing(Status.ENCIPHER_ERROR):
        if KeyUse.DATA_ENCIPHER not in channel.keys:  # N091.700
            (template,) = tlv.expect(command.data, 0xA0)
            receiver, algorithm, (message,) = _read_receiver(template, 0x80)
            return Response(_enciphered(receiver, algorithm, message, random))
        obj, algorithm = permitted_key(command, channel, KeyUse.DATA_ENCIPHER)  # N091.650
        if isinstance(obj, Session):
            return Response(trusted_channel.encipher(obj, command.data))
        if not isinstance(obj, PublicKeyObject) or obj.key is None:
            raise Refusal(Status.ENCIPHER_ERROR, f"{obj.name} holds no public key")
        indicator = _STORED_KEY_INDICATORS.get(algorithm, _RSA_PADDING_INDICATOR)
        return Response(_enciphered(obj.key, algorithm, command.data, random, indicator))


@COMMANDS.add("00 2A 86 B8", data=SOME_DATA, le=Le.PRESENT)
def transcipher(command: Command, channel: Channel) -> Response:
    """14.8.6.6."""
    obj, algorithm = permitted_key(command, channel, KeyUse.DATA_DECIPHER)
    key = private_key_in(obj)  # N094.010
    cryptogram, template = tlv.expect(command.data, 0xA6, 0xA0)  # N094.100
    if isinstance(key, RsaPrivateKey):  # N094.200
        (cryptogram,) = tlv.expect(cryptogram, 0x86)
    else:
        cryptogram = tlv.encode(0xA6, cryptogram)
    message = _deciphered(key, algorithm, cryptogram)
    with refusing(Status.WRONG_CIPHERTEXT):  # N094.400
        receiver, receiver_algorithm, _ = _read_receiver(template)
        try:
            return Response(_enciphered(receiver, receiver_algorithm, message, channel.random))
        except rsa.MessageTooLong:
            # Its text would tell the trace how long the secret is.
            raise Refusal(Status.MESSAGE_TOO_LONG, "the receiver's key is too short") from None


def _rsa_block_of(cryptogram: bytes) -> bytes:
    """What follows the padding indicator (N089.200)."""
    if not cryptogram.startswith(_RSA_PADDING_INDICATOR):
        raise CryptoError("the padding indicator is not 00")
    return cryptogram[1:]


def _deciphered(key: PrivateKey, algorithm: Algorithm, cryptogram: bytes) -> bytes:
    """N090.300 and N090.400."""
    with refusing(Status.WRONG_CIPHERTEXT):
        match algorithm, key:
            case Algorithm.RSA_DECIPHER_PKCS1_V1_5, RsaPrivateKey():
                return rsa.decrypt_pkcs1(key, _rsa_block_of(cryptogram))
            case Algorithm.RSA_DECIPHER_OAEP, RsaPrivateKey():
                return rsa.decrypt_oaep(key, _rsa_block_of(cryptogram))
            case Algorithm.ELC_SHARED_SECRET_CALCULATION, ElcPrivateKey():
                return elc.decipher(key, elc.Cryptogram.parse(cryptogram))
    raise unfit(algorithm)


def _enciphered(
    key: PublicKey,
    algorithm: Algorithm,
    message: bytes,
    random: RandomSource,
    rsa_indicator: bytes = _RSA_PADDING_INDICATOR,
) -> bytes:
    match algorithm, key:
        case Algorithm.RSA_ENCIPHER_PKCS1_V1_5, RsaPublicKey():
            return rsa_indicator + rsa.encrypt_pkcs1(key, message)
        case Algorithm.RSA_ENCIPHER_OAEP, RsaPublicKey():
            return rsa_indicator + rsa.encrypt_oaep(key, message)
        case Algorithm.ELC_SHARED_SECRET_CALCULATION, ElcPublicKey():
            return bytes(elc.encipher(key, message, random))
    raise unfit(algorithm)


def _read_receiver(template: bytes, *more_tags: int) -> tuple[PublicKey, Algorithm, list[bytes]]:
    """The key and algorithm in a plainDO, and the values that follow them (N091.700, N094.400)."""
    first, _ = tlv.read(template)
    if first.tag != 0x80 or len(first.value) != 1:
        raise Refusal(Status.WRONG_DATA, "DO A0 must begin with an algorithm identifier")
    algorithm = _RECEIVER_ALGORITHMS.get(first.value)
    if algorithm is None:
        raise Refusal(Status.UNSUPPORTED_FUNCTION, f"algorithm {first.value[0]:02X} is no cipher")
    if algorithm is Algorithm.ELC_SHARED_SECRET_CALCULATION:
        _, oid, key, *more = tlv.expect(template, 0x80, 0x06, 0x7F49, *more_tags)
        (point,) = tlv.expect(key, 0x86)
        return ElcPublicKey.parse(Curve.from_oid(oid), point), algorithm, more
    _, key, *more = tlv.expect(template, 0x80, 0x7F49, *more_tags)
    n, e = map(int.from_bytes, tlv.expect(key, 0x81, 0x82))
    if n.bit_length() not in _RSA_BITS or e not in _RSA_EXPONENTS:
        raise CryptoError("an RSA key has 2048 or 3072 bits and an odd exponent of 17 to 32 bits")
    return RsaPublicKey(n, e), algorithm, more
