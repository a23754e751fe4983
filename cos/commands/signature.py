"""PSO COMPUTE and VERIFY DIGITAL SIGNATURE (gemSpec_COS 14.8.2 and 14.8.9)."""

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyUse
from cos.commands.key_access import permitted_key, private_key_in, refusing, unfit
from cos.commands.table import SOME_DATA, CommandTable, Le
from cos.crypto import CryptoError, elc, iso9796, rsa
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import Curve, ElcPrivateKey, ElcPublicKey, PrivateKey, RsaPrivateKey
from cos.smartcard import RandomSource
from cos.status import Refusal, Status

COMMANDS = CommandTable()

MAX_HASH_SIZE = 64  # N087.300, N087.700

_WITH_RECOVERY = 0xAC


@COMMANDS.add("00 2A 9E 9A", "00 2A 9E AC", data=SOME_DATA, le=Le.PRESENT)
def compute_digital_signature(command: Command, channel: Channel) -> Response:
    """14.8.2.4."""
    obj, algorithm = permitted_key(command, channel, KeyUse.SIGNATURE_CREATION)
    key = private_key_in(obj)  # N088.500
    if (command.p2 == _WITH_RECOVERY) != (algorithm is Algorithm.SIGN_9796_2_DS2):
        raise Refusal(Status.WRONG_PARAMETERS, f"P2 {command.p2:02X} does not go with {algorithm}")
    try:  # Not `refusing`, whose generator shows in the time of a signature.
        return Response(sign(key, algorithm, command.data, channel.random))
    except CryptoError as error:
        raise Refusal(Status.WRONG_DATA, str(error)) from None


def sign(key: PrivateKey, algorithm: Algorithm, data: bytes, random: RandomSource) -> bytes:
    """N088.600, within the limits of N087.300. Data that does not fit raises `CryptoError`."""
    match algorithm, key:
        case Algorithm.SIGN_PSS | Algorithm.RSA_CLIENT_AUTHENTICATION, RsaPrivateKey():
            return iso9796.sign_pss(key, _bounded_hash(data), random)
        case Algorithm.SIGN_9796_2_DS2, RsaPrivateKey():
            m1, m2_hash = tlv.expect(data, 0x80, 0x90)
            return iso9796.sign_ds2(key, m1, _bounded_hash(m2_hash), random(iso9796.SALT_SIZE))
        case Algorithm.SIGN_ECDSA, ElcPrivateKey():
            return elc.sign(key, _exact_hash(data, key.curve))
        case Algorithm.SIGN_PKCS1_V1_5, RsaPrivateKey():
            return rsa.sign_pkcs1(key, data)
    raise unfit(algorithm)


@COMMANDS.add("00 2A 00 A8", data=SOME_DATA)
def verify_digital_signature(command: Command, channel: Channel) -> Response:
    """14.8.9.3. The key comes with the command, so no access rule applies."""
    oid, digest, public_key, signature = tlv.expect(command.data, 0x06, 0x90, 0x9C, 0x9E)
    (template,) = tlv.expect(public_key, 0x7F49)
    (point,) = tlv.expect(template, 0x86)
    with refusing(Status.VERIFICATION_ERROR):
        key = ElcPublicKey.parse(Curve.from_oid(oid), point)
        elc.verify(key, _exact_hash(digest, key.curve), signature)
    return Response()


def _bounded_hash(digest: bytes) -> bytes:
    if len(digest) > MAX_HASH_SIZE:
        raise CryptoError(f"a hash value has at most {MAX_HASH_SIZE} octets, not {len(digest)}")
    return digest


def _exact_hash(digest: bytes, curve: Curve) -> bytes:
    if len(digest) != curve.size:
        raise CryptoError(f"{curve.value} takes a hash of {curve.size} octets, not {len(digest)}")
    return digest
