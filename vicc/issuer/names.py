"""Takes a person's name apart, as Germans write it (gemSpec_PKI 5.1.2)."""

import re
from collections.abc import Callable

from vicc.issuer.order import PARTS

_SALUTATION = re.compile(r"Herrn?|Frau|Hr\.|Fr\.")
_TITLE = re.compile(
    r"(?i:(dr|dres|prof|dipl|mag|ing|priv|doz|univ|apl|hon|jun\.-prof)(\.[\w.-]*|-[\w.-]*\.)"
    r"|dr|prof|professor(in)?|doktor(in)?|privatdozent(in)?)|PD|D?Dr\.in|(D|MU|MD|Pharm)Dr\."
    r"|(San\.-|Sanitäts|Med\.-|Medizinal)[Rr](at|ätin)"
)
_FACULTY = re.compile(
    r"(?i:med|dent|vet|rer|nat|pol|phil|jur|habil|univ|psych|stom|pharm|medic|hum|biol)\.?"
    r"|\(?[a-zäöü]+\.[a-zäöü.]*\)?|\(.*\)|E\.h\."
)
_DEGREE = re.compile(r"[BM]\.?(Sc|Eng)\.?|[BM]\.A\.|M\.D\.|Ph\.?D\.?|MBA|MPH|MHBA|LL\.[BM]\.")
_GENERATION = re.compile(r"(?i:jun\.|sen\.|jr\.?|sr\.?)|junior|senior|II\.?|III\.?")
_RANK = re.compile(
    r"(Mark|Land|Burg|Pfalz|Reichs|Erb)?([Gg]raf|[Gg]räfin)|(Reichsf|F)rei(herr|frau|in)|Frhr\."
    r"|Baron(in|esse)?|Edler?|Ritter|Fürst(in)?|Prinz(essin)?|Herzog(in)?|Komtesse"
)
# With a capital, most of these are also names: Van, Al, Ben.
_PARTICLE = re.compile(
    r"[Vv]o[nm]|VON|v\.(d\.)?|van|zu[mr]?|de[lmnrs]?|della|d[aiou]|d[ao]s|te[nr]?|l[ae]|a[lmn]|el"
    r"|auf|aus|in|im|op|vor|bin|ibn|'t"
)
_NAME_LIKE = re.compile(r"[\w\s,;.'\u2019()\u2013-]*")
_WORD = re.compile(r"\([^()]*\)(?!\S)|\S+")
_BIRTH_NAME = re.compile(r"\(?(geb\.|geborene?r?)( .*)?")


def split(name: str) -> dict[str, str]:
    """All of `PARTS`. Without a comma or a particle, the last word is the surname."""
    pieces = re.split("[,;]", _respaced(name)) if _NAME_LIKE.fullmatch(name) else [name]
    titles: list[str] = []
    generation: list[str] = []
    rests: list[list[str]] = []
    for piece in pieces:
        words = _WORD.findall(piece)
        spare = 0 if rests else 1  # Whatever a lone word looks like, it is the surname.
        _take(words, _SALUTATION.fullmatch, spare)
        titles += _take_titles(words, spare)
        for start in range(1, len(words) if rests else 0):  # As in a list: "Beispiel, Test Dr."
            if _take_titles(words[start:], 0) == words[start:]:
                words, titles = words[:start], titles + words[start:]
                break
        while len(words) > spare and (
            _DEGREE.fullmatch(words[-1]) or _GENERATION.fullmatch(words[-1])
        ):
            (titles if _DEGREE.fullmatch(words[-1]) else generation).append(words.pop())
        rests += [words] if words else []
    family, *others = rests or [[]]
    if len(others) == 1 and _BIRTH_NAME.fullmatch(others[0][0]):
        family += others.pop()
    given = [word for words in others for word in words]
    if given:
        start = _first_affix(given, 1, len(given))
        given, family = given[:start], given[start:] + family
    else:
        leading = _take(family, _RANK.fullmatch, 2)
        start = _first_affix(family, 0, _surname_at(family))
        given, family = family[:start], leading + family[start:]
    ranks = _take(family, _RANK.fullmatch, 1)
    particles = _take(family, _PARTICLE.fullmatch, 1)
    if particles:
        particles += _take(family, lambda word: word == "und" or _PARTICLE.fullmatch(word), 1)
    parts = titles, given, ranks + generation, particles, family
    return dict(zip(PARTS, map(" ".join, parts), strict=True))


def join(parts: dict[str, str]) -> str:
    """In the natural order, in which a "jun." comes last."""
    suffixes = parts.get("name-suffix", "").split()
    last = [word for word in suffixes if _GENERATION.fullmatch(word)]
    parts = parts | {"name-suffix": " ".join(word for word in suffixes if word not in last)}
    return " ".join(filter(None, [*map(parts.get, PARTS), *last]))


def _respaced(name: str) -> str:
    """Mends the spaces of "Dr.Test Muster - Beispiel, M. Sc."."""

    def apart(glued: re.Match[str]) -> str:
        title, rest = glued.groups()
        is_name = not (_TITLE.fullmatch(f"{rest}.") or _FACULTY.fullmatch(rest))
        return f"{title} {rest}" if _TITLE.fullmatch(title) and is_name else glued[0]

    name = re.sub(r"(?<=\w) ?[\u2013-] ?(?=[^\W\d])", "-", name)
    name = re.sub(r"\b([BM]\.) (?=(Sc|Eng)\.)", r"\1", name)
    return re.sub(r"(?<!\S)(\S+\.)([A-ZÄÖÜ][\w-]+)(?![^\s,;])", apart, name)


def _take_titles(words: list[str], spare: int) -> list[str]:
    titles = []
    while found := _take(words, _TITLE.fullmatch, spare):
        titles += found + _take(words, _FACULTY.fullmatch, spare)
    return titles


def _take(words: list[str], fits: Callable[[str], object], spare: int) -> list[str]:
    """Removes the words that fit from the front, but leaves `spare` words."""
    taken = []
    while len(words) > spare and fits(words[0]):
        taken.append(words.pop(0))
    return taken


def _surname_at(words: list[str]) -> int:
    """The last word, unless it goes on from one as in "Muster-von Beispiel" or "Muster geb. X"."""
    for index, word in enumerate(words):
        if index and _BIRTH_NAME.fullmatch(word):
            return index - 1
        if "-" in word and word.rpartition("-")[2] in ("von", "van", "de", "zu", "vom", "zur"):
            return index
    return len(words) - 1


def _first_affix(words: list[str], start: int, stop: int) -> int:
    for index in range(start, stop):
        if _PARTICLE.fullmatch(words[index]) or (index and _RANK.fullmatch(words[index])):
            return index
    return max(stop, 0)
