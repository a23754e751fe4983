"""MANAGE SECURITY ENVIRONMENT (gemSpec_COS 14.9.9)."""

from collections.abc import Collection, Mapping

from cos import tlv
from cos.apdu import Command, Response
from cos.channel import Channel, KeyChoice, KeyUse
from cos.commands.table import SOME_DATA, CommandTable
from cos.crypto.algorithms import Algorithm
from cos.crypto.pace import Suite
from cos.status import Refusal, Status

COMMANDS = CommandTable()

ALGORITHM = 0x80
SHARED_OR_PUBLIC_KEY = 0x83
PRIVATE_KEY = 0x84

Forms = Mapping[tuple[int, int], Collection[Algorithm]]
"""By the tag and the length of a key reference, the algorithms that may go with it."""


_USES = {
    0x41A4: KeyUse.INTERNAL_AUTHENTICATE,
    0x81A4: KeyUse.EXTERNAL_AUTHENTICATE,
    0x41B6: KeyUse.SIGNATURE_CREATION,
    0x81B6: KeyUse.VERIFY_CERTIFICATE,
    0x41B8: KeyUse.DATA_DECIPHER,
    0x81B8: KeyUse.DATA_ENCIPHER,
}
_ALGORITHMS = {  # By P1 P2, and by the tag and the length of the key reference.
    (0x41A4, 0x83, 1): "aesSessionkey4TC desSessionkey4TC",  # N100.300
    (0x41A4, 0x84, 1): (  # N100.800
        "elcAsynchronAdmin elcRoleAuthentication elcSessionkey4SM elcSessionkey4TC signPKCS1_V1_5 "
        "rsaClientAuthentication rsaRoleAuthentication rsaSessionkey4SM rsaSessionkey4TC"
    ),
    # N101.300 and N102.300
    (0x81A4, 0x83, 1): "aesSessionkey4TC desSessionkey4TC aesSessionkey4SM desSessionkey4SM",
    (0x81A4, 0x83, 12): "elcRoleCheck rsaRoleCheck rsaSessionkey4SM rsaSessionkey4TC",  # N101.800
    # N102.800
    (0x41B6, 0x84, 1): "rsaClientAuthentication sign9796_2_DS2 signECDSA signPKCS1_V1_5 signPSS",
    (0x81B6, 0x83, 8): "verifyCertificate",  # N103.300
    # N103.700 and N103.845
    (0x41B8, 0x84, 1): "elcSharedSecretCalculation rsaDecipherPKCS1_V1_5 rsaDecipherOaep",
    (0x81B8, 0x83, 12): "elcSharedSecretCalculation rsaEncipherOaep rsaEncipherPKCS1_V1_5",
}
_FORMS: dict[int, dict[tuple[int, int], Collection[Algorithm]]] = {p1p2: {} for p1p2 in _USES}
for (p1p2, tag, size), names in _ALGORITHMS.items():
    _FORMS[p1p2][tag, size] = frozenset(map(Algorithm, names.split()))

_PACE = frozenset(algorithm for algorithm in Algorithm if algorithm.startswith("id-PACE"))
_DOMAIN_PARAMETERS = 0x84
_DOMAIN_PARAMETER_IDS = {256: b"\x0d", 384: b"\x10", 512: b"\x11"}  # Table 332


@COMMANDS.add("00 22 F3 ??")
def restore(command: Command, channel: Channel) -> Response:
    """N104.200."""
    if not 1 <= command.p2 <= 4:  # N007.900
        raise Refusal(Status.WRONG_PARAMETERS, "security environments are numbered 1 to 4")
    channel.restore_environment(command.p2)
    return Response()


@COMMANDS.add(*(f"00 22 {p1p2:04X}" for p1p2 in _USES), data=SOME_DATA)
def set_key(command: Command, channel: Channel) -> Response:
    """N104.300."""
    choice = read_choice(tlv.fields(command.data), _FORMS[command.p1p2], channel)
    channel.choose_key(_USES[command.p1p2], choice)
    return Response()


@COMMANDS.add("00 22 C1 A4", data=SOME_DATA)
def set_connection_key(command: Command, channel: Channel) -> Response:
    """14.9.9.7 and 14.9.9.8."""
    fields = tlv.fields(command.data)
    domain = fields.pop(_DOMAIN_PARAMETERS, None)
    choice = read_choice(fields, {(SHARED_OR_PUBLIC_KEY, 1): _PACE}, channel)
    if domain not in (None, _DOMAIN_PARAMETER_IDS[Suite.of(choice.algorithm).curve.bits]):
        raise Refusal(Status.WRONG_DATA, "the domain parameters do not go with the algorithm")
    channel.choose_key(KeyUse.EXTERNAL_AUTHENTICATE, choice)
    channel.choose_key(KeyUse.INTERNAL_AUTHENTICATE, choice)
    return Response()


def read_choice(fields: Mapping[int, bytes], forms: Forms, channel: Channel) -> KeyChoice:
    """The key and algorithm that the data objects of a control reference template name."""
    references = [(tag, value) for tag, value in fields.items() if tag != ALGORITHM]
    if len(references) != 1:
        raise Refusal(Status.WRONG_DATA, "the data must name one key and its algorithm")
    ((tag, reference),) = references
    allowed = forms.get((tag, len(reference)))
    if allowed is None:
        raise Refusal(Status.WRONG_DATA, f"DO {tag:02X} of this length names no key here")
    if ALGORITHM not in fields and all(algorithm.identifier for algorithm in allowed):
        raise Refusal(Status.WRONG_DATA, "DO 80 with the algorithm is missing")
    key = channel.find_key(reference)
    identifier = fields.get(ALGORITHM, b"")
    # One identifier stands for several algorithms; the key says which one is meant.
    for algorithm in channel.algorithms_of(key):
        if algorithm in allowed and algorithm.identifier == identifier:
            return KeyChoice(reference, algorithm, key.parent)
    offered = ", ".join(channel.algorithms_of(key)) or "nothing"
    raise Refusal(Status.UNSUPPORTED_FUNCTION, f"the key offers {offered} in this SE")
