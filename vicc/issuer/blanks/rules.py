"""A blank for the records of EF.ARR, in the expanded format of ISO/IEC 7816-4."""

from cos import tlv
from cos.access.conditions import And, Aut, Cha, Condition, Keyword, Or, Pwd
from cos.access.notation import format_condition
from cos.objects import parent_of
from vicc.issuer.blanks.base import Octets
from vicc.issuer.job import Place

_ALWAYS, _NEVER = 0x90, 0x97
_OR_TEMPLATE, _AND_TEMPLATE, _AUTHENTICATION_TEMPLATE = 0xA0, 0xAF, 0xA4
_KEY_REFERENCE, _ROLE = 0x83, 0x5F4C
_BY_EXTERNAL_AUTHENTICATION = tlv.encode(0x95, b"\x80")
_BY_KNOWLEDGE = tlv.encode(0x95, b"\x08")


class SecurityCondition(Octets):
    condition: str

    def octets(self, place: Place) -> bytes:
        return _encode(place.job.condition_parser(parent_of(place.path))(self.condition))


def _encode(condition: Condition) -> bytes:
    """As in HPC Part 3, Tables A.2 and A.9."""
    match condition:
        case Keyword.ALWAYS:
            return tlv.encode(_ALWAYS)
        case Keyword.NEVER:
            return tlv.encode(_NEVER)
        case Pwd(reference):
            return _template(_BY_KNOWLEDGE, _KEY_REFERENCE, bytes([reference]))
        case Aut(int(reference)):
            return _template(_BY_EXTERNAL_AUTHENTICATION, _KEY_REFERENCE, bytes([reference]))
        case Aut(Cha(role)):
            return _template(_BY_EXTERNAL_AUTHENTICATION, _ROLE, role)
        case Or(terms):
            return tlv.encode(_OR_TEMPLATE, *map(_encode, terms))
        case And(terms):
            return tlv.encode(_AND_TEMPLATE, *map(_encode, terms))
    raise ValueError(f"this blank cannot state {format_condition(condition)}; write it in hex")


def _template(usage: bytes, tag: int, value: bytes) -> bytes:
    return tlv.encode(_AUTHENTICATION_TEMPLATE, usage, tlv.encode(tag, value))
