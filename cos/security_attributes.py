"""Access rules in the expanded format of ISO/IEC 7816-4, as a recorded eGK shows them in its FCP.

gemSpec_COS 10.5 wants the rules to be readable, and leaves the coding to the card's maker.
"""

import weakref
from collections.abc import Iterator

from cos import tlv
from cos.access.conditions import And, Aut, Cha, Condition, Credential, Keyword, Or, Pwd, SmMac
from cos.access.modes import AccessMode
from cos.access.rules import AccessRules, Interface, LifeCycle, Rule
from cos.apdu import CHAINING
from cos.cvc import Chat

STATES = {LifeCycle.ACTIVATED: 0x05, LifeCycle.DEACTIVATED: 0x04, LifeCycle.TERMINATED: 0x0C}
"""The life cycle status byte (N014.500)."""

_INTERFACES = {Interface.CONTACT: 0x01, Interface.CONTACTLESS: 0x02}
_ENVIRONMENTS = range(1, 5)  # N007.900
_SITUATION, _RULES, _MODE = 0x91, 0xAB, 0x80
_LOAD_APPLICATION = 0xEA

_OR, _AND = 0xA0, 0xAF
_AT, _CCT, _CT = 0xA4, 0xB4, 0xB8
_USAGE, _REFERENCE, _ROLE, _FLAG_LIST = 0x95, 0x83, 0x5F4C, 0x7F4C
_KNOWLEDGE, _COMMAND, _RESPONSE, _EXTERNAL_AUTHENTICATION = 0x08, 0x10, 0x20, 0x80

_encoded: dict[int, bytes] = {}
"""By the identity of living rules. Encoding takes ten times as long as the rest of a SELECT."""


def encode_rules(rules: AccessRules) -> bytes:
    """A DO 91 and a DO AB for each interface, state and SE that has rules."""
    if id(rules) not in _encoded:
        _encoded[id(rules)] = b"".join(_situations(rules))
        weakref.finalize(rules, _encoded.pop, id(rules), None)
    return _encoded[id(rules)]


def _situations(rules: AccessRules) -> Iterator[bytes]:
    for interface, interface_code in _INTERFACES.items():
        for state, state_code in STATES.items():
            # N007.300: only the rules of the activated state differ by SE.
            for se in _ENVIRONMENTS if state is LifeCycle.ACTIVATED else (1,):
                if in_force := rules.in_force(interface, state, se):
                    yield tlv.encode(_SITUATION, bytes([interface_code, state_code, se]))
                    yield tlv.encode(_RULES, *_grouped(in_force))


def encode_condition(condition: Condition) -> bytes:
    """A security condition data object. HPC Part 3, Tables A.2 and A.9, has the same coding."""
    match condition:
        case Or(terms):
            return tlv.encode(_OR, *map(encode_condition, terms))
        case And(terms):
            return tlv.encode(_AND, *map(encode_condition, terms))
        case Pwd(reference):
            return _template(_AT, _KNOWLEDGE, reference)
        case Aut(credential):
            return _template(_AT, _EXTERNAL_AUTHENTICATION, credential)
        case SmMac(credential):
            return _template(_CCT, _COMMAND | _RESPONSE, credential)
        case Keyword.SM_CMD_ENC:
            return _template(_CT, _COMMAND)
        case Keyword.SM_RSP_ENC:
            return _template(_CT, _RESPONSE)
        case Keyword.ALWAYS:
            return b"\x90\x00"
        case Keyword.NEVER:
            return b"\x97\x00"


def _grouped(rules: tuple[Rule, ...]) -> Iterator[bytes]:
    """Each condition once, behind all the access modes that have it."""
    groups: dict[Condition, dict[AccessMode, None]] = {}
    for mode, condition in rules:
        modes = groups.setdefault(condition, {})
        if mode.ins == _LOAD_APPLICATION and mode.cla is not None:  # A mode covers its chain.
            modes[mode._replace(cla=mode.cla | CHAINING)] = None
        modes[mode] = None
    for condition, modes in groups.items():
        yield from map(_mode, modes)
        yield encode_condition(condition)


def _mode(mode: AccessMode) -> bytes:
    """The low bits of the tag say which of CLA, INS, P1 and P2 follow."""
    present = sum(0x08 >> place for place, octet in enumerate(mode) if octet is not None)
    return tlv.encode(_MODE | present, bytes(octet for octet in mode if octet is not None))


def _template(tag: int, usage: int, credential: Credential | None = None) -> bytes:
    match credential:
        case Chat():
            name = tlv.encode(_FLAG_LIST, credential.template)
        case Cha(role):
            name = tlv.encode(_ROLE, role)
        case int(reference):
            name = bytes([_REFERENCE, 1, reference])
        case None:
            name = b""
    return tlv.encode(tag, bytes([_USAGE, 1, usage]), name)
