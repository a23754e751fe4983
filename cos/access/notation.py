"""Access conditions in the words of the object system specifications.

    PWD(PIN.QES) AND (SmMac(SK.CAN) OR SmMac(flagTI.55)) AND SmCmdEnc

AND binds tighter than OR. A password or key is given by name or as a reference in hex, a flag
list by its bits (`flagTI.30+31`, `flagCMS.08`), and a role as `CHA.` and hex.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cos.access.conditions import And, Aut, Cha, Condition, Credential, Keyword, Or, Pwd, SmMac
from cos.crypto.algorithms import Oid
from cos.cvc import Chat

MAX_LENGTH = 4096
"""Characters in a condition, with the named conditions in it written out."""
MAX_DEPTH = 16

_FLAG_LISTS = {"flagTI": Oid.CVC_FL_TI, "flagCMS": Oid.CVC_FL_CMS}
_KEYWORDS = {keyword.value.upper(): keyword for keyword in Keyword}
_TOKEN = re.compile(r"[()]|[^\s()]+")


@dataclass(frozen=True)
class Names:
    """What the names in a condition stand for, seen from one folder."""

    passwords: Mapping[str, int] = field(default_factory=dict)
    keys: Mapping[str, int] = field(default_factory=dict)
    conditions: Mapping[str, str] = field(default_factory=dict)


NO_NAMES = Names()


def parse_condition(text: str, names: Names = NO_NAMES) -> Condition:
    """Raises `ValueError` with the cause if `text` is not a condition."""
    condition = _Parser(names).parse(text, depth=0)
    # A card file holds the formatted text, which has more brackets and must be readable too.
    _require_depth(_bracket_depth(condition))
    _require_length(len(format_condition(condition)))
    return condition


def format_condition(condition: Condition, names: Names = NO_NAMES) -> str:
    match condition:
        case Keyword():
            return condition.value
        case Pwd(reference):
            return f"PWD({_format_reference(reference, names.passwords)})"
        case Aut(credential):
            return f"AUT({format_credential(credential, names)})"
        case SmMac(credential):
            return (
                "SmMac" if credential is None else f"SmMac({format_credential(credential, names)})"
            )
        case And(terms) | Or(terms):
            return (" AND " if isinstance(condition, And) else " OR ").join(
                f"({format_condition(term, names)})"
                if isinstance(term, And | Or)
                else format_condition(term, names)
                for term in terms
            )


def parse_credential(text: str, names: Names = NO_NAMES) -> Credential:
    prefix, _, rest = text.partition(".")
    for flag_list, oid in _FLAG_LISTS.items():
        if prefix.lower() == flag_list.lower():
            bits = rest.split("+") if rest else []
            if not all(re.fullmatch("[0-9]{1,2}", bit) and int(bit) < 56 for bit in bits):
                raise ValueError(f"{text[:60]!r} must list bits from 0 to 55, as in flagTI.30+31")
            return Chat.of_bits(oid, *map(int, bits))
    if prefix.upper() == "CHA" and re.fullmatch("(?:[0-9A-Fa-f]{2})+", rest):
        return Cha(bytes.fromhex(rest))
    return _parse_reference(text, names.keys, "key")


def format_credential(credential: Credential, names: Names = NO_NAMES) -> str:
    if isinstance(credential, Chat):
        flag_list = next(name for name, oid in _FLAG_LISTS.items() if oid == credential.oid)
        return f"{flag_list}.{'+'.join(f'{bit:02}' for bit in sorted(credential.bits))}".rstrip(".")
    if isinstance(credential, Cha):
        return f"CHA.{credential.octets.hex().upper()}"
    return _format_reference(credential, names.keys)


def _parse_reference(text: str, known: Mapping[str, int], kind: str) -> int:
    if text in known:
        return known[text]
    if re.fullmatch("[0-9A-Fa-f]{2}", text):
        return int(text, 16)
    raise ValueError(f"there is no {kind} named {text[:60]!r} in this folder or above it")


def _format_reference(reference: int, known: Mapping[str, int]) -> str:
    return next((name for name, value in known.items() if value == reference), f"{reference:02X}")


def _bracket_depth(condition: Condition) -> int:
    terms = condition.terms if isinstance(condition, And | Or) else ()
    return max((1 + _bracket_depth(t) for t in terms if isinstance(t, And | Or)), default=0)


def _require_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"the condition is nested deeper than {MAX_DEPTH} levels")


def _require_length(length: int) -> None:
    if length > MAX_LENGTH:
        raise ValueError(f"the condition is longer than {MAX_LENGTH} characters")


class _Parser:
    """Recursive descent over a stack of tokens, the next one last."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._length = 0

    def parse(self, text: str, depth: int) -> Condition:
        self._length += len(text)
        _require_length(self._length)
        tokens: list[str] = _TOKEN.findall(text)[::-1]
        condition = self._expression(tokens, depth)
        if tokens:
            raise ValueError(f"AND or OR is missing before {tokens[-1][:60]!r}")
        return condition

    def _expression(self, tokens: list[str], depth: int) -> Condition:
        _require_depth(depth)
        return _joined(tokens, Or, lambda: _joined(tokens, And, lambda: self._term(tokens, depth)))

    def _term(self, tokens: list[str], depth: int) -> Condition:
        word = _take(tokens)
        if word == "(":
            inner = self._expression(tokens, depth + 1)
            _expect(tokens, ")")
            return inner
        if word in self._names.conditions:
            return self.parse(self._names.conditions[word], depth + 1)
        match word.upper():
            case keyword if keyword in _KEYWORDS:
                return _KEYWORDS[keyword]
            case "PWD":
                return Pwd(_parse_reference(_argument(tokens), self._names.passwords, "password"))
            case "AUT":
                return Aut(parse_credential(_argument(tokens), self._names))
            case "SMMAC" if tokens[-1:] == ["("]:
                return SmMac(parse_credential(_argument(tokens), self._names))
            case "SMMAC":
                return SmMac()
        raise ValueError(
            f"{word[:60]!r} is not a condition; use ALWAYS, NEVER, PWD(), AUT(), SmMac(), "
            "SmCmdEnc, SmRspEnc or the name of a condition"
        )


def _joined(
    tokens: list[str], operator: type[And | Or], term: Callable[[], Condition]
) -> Condition:
    terms = [term()]
    while tokens and tokens[-1].upper() == operator.__name__.upper():
        tokens.pop()
        terms.append(term())
    if len(terms) == 1:
        return terms[0]
    flat = (inner for t in terms for inner in (t.terms if isinstance(t, operator) else [t]))
    return operator(tuple(flat))


def _argument(tokens: list[str]) -> str:
    _expect(tokens, "(")
    argument = _take(tokens)
    _expect(tokens, ")")
    return argument


def _take(tokens: list[str]) -> str:
    if not tokens:
        raise ValueError("the condition ends too early")
    return tokens.pop()


def _expect(tokens: list[str], bracket: str) -> None:
    if not tokens or tokens.pop() != bracket:
        raise ValueError(f"a {bracket!r} is missing")
