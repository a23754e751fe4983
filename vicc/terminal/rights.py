"""What a CV certificate grants, in words: flags (gemSpec_PKI Tab_PKI_910, 911), or a role."""

from typing import NamedTuple

from cos import tlv
from cos.apdu import Command
from cos.crypto.algorithms import Oid
from cos.cvc import Chat, RsaCertificate
from cos.cvc.rsa import ROLE_PREFIX
from vicc.terminal.card import OK, Card
from vicc.terminal.chains import Chain

_NO_AUTHENTICATION = 0x63CF
_RESERVED = "reserved", "no meaning"


class Right(NamedTuple):
    """`name` is as in access rules, such as flagTI.30 or CHA.D2760000400002."""

    name: str
    subject: str
    action: str


Rights = tuple[Right, ...]

_TI = {
    "ESIGN keys": {
        8: "AUTN with PIN",
        9: "AUTN",
        10: "ENCV with PIN",
        11: "ENCV",
        12: "AUT",
        13: "ENC",
    },
    "emergency data": {14: "hide", 15: "write with PIN", 17: "read with PIN", 18: "read"},
    "personal declarations": {19: "hide", 20: "write with PIN", 22: "read with PIN", 23: "read"},
    "consents": {24: "hide", 25: "read and erase", 27: "write"},
    "references": {28: "read and write"},
    "protected insurance data": {29: "read with PIN", 30: "read"},
    "access log": {31: "write with PIN", 32: "write"},
    "insurer's kiosk": {33: "access"},
    "proof of check": {34: "read and write"},
    "health data services": {39: "hide", 40: "read and write"},
    "organ donation": {41: "read with PIN", 42: "read", 43: "write with PIN", 44: "hide with PIN"},
    "medication data": {45: "hide", 46: "read", 47: "write"},
    "operating system": {49: "fingerprint"},
    "signatures": {51: "trigger", 52: "create", 55: "order in stacks"},
    "remote PIN": {53: "receive", 54: "send"},
}
_CMS = {"administration": {8: "CMS", 9: "VSD", 10: "CV certificates", 11: "QES renewal"}}
_LISTS = {Oid.CVC_FL_TI: ("flagTI", _TI), Oid.CVC_FL_CMS: ("flagCMS", _CMS)}

# HPC Part 2, Tables 228 and 229
_ROLES = {
    1: ("role", "eKiosk"),
    2: ("role", "physician or dentist"),
    3: ("role", "pharmacist"),
    4: ("role", "psychotherapist"),
    5: ("role", "therapist"),
    6: ("role", "profile 6"),
    7: ("role", "ambulance service"),
    8: ("role", "health institution or insurer"),
    9: ("role", "health institution or insurant's environment"),
    51: ("signatures", "order in stacks"),
    52: ("signatures", "trigger"),
    53: ("signatures", "create"),
    54: ("remote PIN", "send"),
    55: ("remote PIN", "receive"),
}


def granted(card: Card, claimed: Chat) -> Rights:
    """Those of the claimed flags that the card says it has granted (gemSpec_COS 14.7.3).

    They may be fewer, since only the card knows the flags of its root.
    """
    bits = [bit for bit in claimed.bits if bit > 1]
    if not _holds(card, Chat.of_bits(claimed.oid, *bits)):
        bits = [bit for bit in bits if _holds(card, Chat.of_bits(claimed.oid, bit))]
    return tuple(_right(claimed.oid, bit) for bit in bits)


def role_granted(card: Card, claimed: Chain) -> Rights:
    """The claimed role, if the card says it has granted it (HPC Part 2, Table 66)."""
    role = claimed.leaf.role if isinstance(claimed.leaf, RsaCertificate) else b""
    # Role 0, the eGK's, sets no security status that could be asked for.
    if not any(role[-1:]) or not _is_set(card, tlv.encode(0x5F4C, role)):
        return ()
    meaning = _ROLES.get(role[-1]) if role.startswith(ROLE_PREFIX) else None
    return (Right(f"CHA.{role.hex().upper()}", *(meaning or _RESERVED)),)


def is_authorised(smc: Card) -> bool:
    """Whether an SMC of generation 1 has granted any role that can open its role key.

    Which of them does is up to its rules (HPC Part 2, Table 228). Asking changes nothing on it.
    """
    roles = (tlv.encode(0x5F4C, ROLE_PREFIX + bytes([number])) for number in range(1, 10))
    return any(smc.ask(Command(0x80, 0x82, 0x80, 0x00, role)).status == OK for role in roles)


def _holds(card: Card, flags: Chat) -> bool:
    return _is_set(card, tlv.encode(0x7F4C, flags.template))


def _is_set(card: Card, status: bytes) -> bool:
    reply = card.ask(Command(0x80, 0x82, 0x80, 0x00, status))
    if reply.status != _NO_AUTHENTICATION:
        reply.require()
    return reply.status == OK


def _right(oid: Oid, bit: int) -> Right:
    prefix, subjects = _LISTS[oid]
    for subject, actions in subjects.items():
        if bit in actions:
            return Right(f"{prefix}.{bit}", subject, actions[bit])
    return Right(f"{prefix}.{bit}", *_RESERVED)
