"""Access rules, from the notation of images into that of `cos.objects.codec`.

    CB{[ACTIVATED,1,{({00||b0||??||??,00||d6||??||??},OR{PWD(01),AUT(13)})}]},CL{...}

Whatever no rule lists is refused, and conditions know no negation (N022.700c). So a rule only ever
gets stricter where a part of it is left out, or a condition is replaced by NEVER.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from cos.access.conditions import And, Aut, Cha, Condition, Keyword, Or, Pwd, SmMac
from cos.access.modes import AccessMode
from cos.access.notation import format_condition
from cos.access.rules import Interface, LifeCycle
from cos.crypto.algorithms import Oid
from cos.cvc import Chat
from cos.objects.codec import Description
from vicc.storage.image.terms import MAX_LENGTH, Term, parse_terms, quoted, se_number

_INTERFACES = {"CB": Interface.CONTACT, "CL": Interface.CONTACTLESS}
_STATES = {state.name: state for state in LifeCycle}
_KEYWORDS = {keyword.value.upper(): keyword for keyword in Keyword} | {
    "ALW": Keyword.ALWAYS,
    "NEV": Keyword.NEVER,
}
_FLAG_LISTS = {"ti": Oid.CVC_FL_TI, "cms": Oid.CVC_FL_CMS}
_CHAT = re.compile("cvc_flaglist_(ti|cms):([0-9a-f]{14})")
_REFERENCE = re.compile("[0-9A-Fa-f]{1,2}")
_ROLE = re.compile("[0-9A-Fa-f]{14}")
_PATTERN = re.compile(r"(?:[0-9A-Fa-f]{2}|\?\?){4}")

_Rules = dict[tuple[AccessMode, str], None]
"""Pairs of a mode and its condition, each once and in the order of the image."""


@lru_cache(maxsize=256)
def read_rules(text: str) -> tuple[Description, tuple[str, ...]]:
    """The description, which is shared and so must not be changed, and the notices."""
    reader = _Reader()
    return reader.read(parse_terms(text)), tuple(reader.notices)


def read_chat(text: str) -> Chat | None:
    found = _CHAT.fullmatch(text.lower())
    return Chat(_FLAG_LISTS[found[1]], int(found[2], 16)) if found else None


class _Reader:
    def __init__(self) -> None:
        self.notices: list[str] = []
        self._room = MAX_LENGTH

    def read(self, terms: tuple[Term, ...]) -> Description:
        found: dict[tuple[Interface, LifeCycle], dict[int | None, _Rules]] = {}
        for term in terms:
            if term.items is None or not term.word:
                raise ValueError(f"CB{{...}} or CL{{...}} is expected, not {quoted(term)}")
            if (interface := _INTERFACES.get(term.word.upper())) is None:
                self.notices.append(f"the unknown interface {quoted(term.word)} is left out")
                continue
            for entry in term.items:
                word, se, listed = _parts(entry, 3, "[state,SE,{rules}]")
                if (state := _STATES.get(str(word).upper())) is None:
                    self.notices.append(f"the rules for the state {quoted(word)} are left out")
                    continue
                by_se = found.setdefault((interface, state), {})
                by_se.setdefault(se_number(se), {}).update(dict.fromkeys(self._rules(listed)))
        description: Description = {}
        for (interface, state), by_se in found.items():
            if state is not LifeCycle.ACTIVATED:
                by_se = {None: self._for_every_se(state, by_se)}
            for number, rules in by_se.items():
                table = description.setdefault(interface.value, {})
                table[f"se{number}" if number else state.value] = _describe(rules)
        return description

    def _for_every_se(self, state: LifeCycle, by_se: dict[int | None, _Rules]) -> _Rules:
        """These states have one rule each (N007.300), which old images file under SE#1."""
        rules = by_se.get(None, {}) | {
            rule: None
            for rule in by_se.get(1, {})
            if all(rule in listed for se, listed in by_se.items() if se)
        }
        if any(rule not in rules for listed in by_se.values() for rule in listed):
            self.notices.append(f"the {state} state has no SEs; rules that need one are left out")
        return rules

    def _rules(self, listed: Term) -> Iterator[tuple[AccessMode, str]]:
        for rule in _parts(listed, None, "{rules}"):
            patterns, term = _parts(rule, 2, "({commands},condition)")
            condition = format_condition(self._condition(term))
            for pattern in _parts(patterns, None, "{commands}"):
                self._room -= len(condition)
                if self._room < 0:
                    raise ValueError(f"written out, it is longer than {MAX_LENGTH:,} characters")
                if _PATTERN.fullmatch(octets := str(pattern).replace("|", "")):
                    yield AccessMode.parse(octets), condition
                else:
                    self.notices.append(f"the unknown pattern {quoted(pattern)} is left out")

    def _condition(self, term: Term) -> Condition:
        word = term.word.upper()
        if term.items is None and word in _KEYWORDS:
            return _KEYWORDS[word]
        if term.items and word in ("AND", "OR"):
            inner = tuple(map(self._condition, term.items))
            return inner[0] if len(inner) == 1 else (And if word == "AND" else Or)(inner)
        if term.items and len(term.items) == 1 and (known := _call(word, str(term.items[0]))):
            return known
        self.notices.append(f"the unknown condition {quoted(term)} is taken as NEVER")
        return Keyword.NEVER


def _call(function: str, argument: str) -> Condition | None:
    if _REFERENCE.fullmatch(argument):
        credential: int | Chat | Cha | None = int(argument, 16)
    else:
        role = _ROLE.fullmatch(argument)
        credential = Cha(bytes.fromhex(argument)) if role else read_chat(argument)
    match function, credential:
        case "PWD", int(reference):
            return Pwd(reference)
        case ("AUT", int() as proof) | ("AUTCHAT", Chat() as proof) | ("AUTC", Cha() as proof):
            return Aut(proof)
        case "SMMAC", int() | Chat() | Cha():
            return SmMac(credential)
    return None


def _parts(term: Term, count: int | None, form: str) -> tuple[Term, ...]:
    if term.word or term.items is None or count not in (None, len(term.items)):
        raise ValueError(f"{form} is expected, not {quoted(term)}")
    return term.items


def _describe(rules: _Rules) -> dict[str, list[str]]:
    table: dict[str, list[str]] = {}
    for mode, condition in rules:
        table.setdefault(_name(mode), []).append(condition)
    return table


_name = lru_cache(maxsize=512)(str)
