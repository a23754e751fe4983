"""The bracket notation of images, as in `{[1,(signPSS)]}` or `AND{PWD(01),SMCMDENC}`."""

import re
from typing import NamedTuple

MAX_LENGTH = 65_536
MAX_DEPTH = 20

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(r"([^][(){},]*)([][(){},]?)")


class Term(NamedTuple):
    """A word, a list in brackets of any kind, or a word and then its list."""

    word: str
    items: "tuple[Term, ...] | None" = None

    def __str__(self) -> str:
        return self.word + ("" if self.items is None else f"({','.join(map(str, self.items))})")


def parse_terms(text: str) -> tuple[Term, ...]:
    """The terms of a list that has no white space. Raises `ValueError`."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is longer than {MAX_LENGTH:,} characters")
    terms: list[Term] = []
    outer: list[tuple[list[Term], str, str]] = []
    for word, sign in _TOKEN.findall(text):
        if sign in _CLOSERS:
            if len(outer) == MAX_DEPTH:
                raise ValueError(f"it is nested deeper than {MAX_DEPTH} brackets")
            outer.append((terms, word, _CLOSERS[sign]))
            terms = []
            continue
        if word:
            terms.append(Term(word))
        if sign not in (",", ""):
            if not outer or outer[-1][2] != sign:
                raise ValueError(f"a {sign!r} closes no bracket of its kind")
            items = tuple(terms)
            terms, name, _ = outer.pop()
            terms.append(Term(name, items))
    if outer:
        raise ValueError(f"a {outer[-1][2]!r} is missing")
    return tuple(terms)


def parse_list(text: str) -> tuple[Term, ...]:
    """The items of `{a,b}`, whose braces may be missing."""
    terms = parse_terms(text)
    return terms[0].items or () if len(terms) == 1 and text.startswith("{") else terms


def se_number(term: Term) -> int | None:
    """`None` for the wildcard."""
    if term == Term("??"):
        return None
    if re.fullmatch("0*[0-9A-Fa-f]{1,2}", str(term)) and 0 < int(term.word, 16) < 0xFF:
        return int(term.word, 16)
    raise ValueError(f"{quoted(term)} is not the number of a security environment")


def quoted(value: object) -> str:
    """A piece of the image, made fit for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
