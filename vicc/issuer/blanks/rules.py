"""A blank for the records of EF.ARR, in the expanded format of ISO/IEC 7816-4."""

from cos.access.conditions import And, Aut, Cha, Condition, Keyword, Or, Pwd
from cos.access.notation import format_condition
from cos.objects import parent_of
from cos.security_attributes import encode_condition
from vicc.issuer.blanks.base import Octets
from vicc.issuer.job import Place


class SecurityCondition(Octets):
    condition: str

    def octets(self, place: Place) -> bytes:
        condition = place.job.condition_parser(parent_of(place.path))(self.condition)
        _check(condition)
        return encode_condition(condition)


def _check(condition: Condition) -> None:
    """HPC Part 3, Tables A.2 and A.9, gives no coding for secure messaging or a flag list."""
    match condition:
        case And(terms) | Or(terms):
            for term in terms:
                _check(term)
        case Keyword.ALWAYS | Keyword.NEVER | Pwd() | Aut(int() | Cha()):
            pass
        case _:
            text = format_condition(condition)
            raise ValueError(f"this blank cannot state {text}; write it in hex")
