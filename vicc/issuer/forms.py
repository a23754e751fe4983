"""The forms of typed holder fields.

A form gives the one spelling of what a user typed, or raises `ValueError` with the cure.
"""

import re
from collections.abc import Callable
from contextlib import suppress

from vicc.common.errors import ViccError
from vicc.issuer.order import read_day

Form = Callable[[str], str]

_COUNTRIES = {  # DEÜV, Anlage 8, takes the signs of cars. These are Germany and its neighbours.
    "D": "de deu brd deutschland germany",
    "A": "at aut österreich austria",
    "B": "be bel belgien belgium",
    "CH": "che schweiz switzerland",
    "CZ": "cze tschechien czechia",
    "DK": "dnk dänemark denmark",
    "F": "fr fra frankreich france",
    "L": "lu lux luxemburg luxembourg",
    "NL": "nld niederlande netherlands",
    "PL": "pol polen poland",
}


def folded(word: str) -> str:
    """What is the same in all usual spellings of a word."""
    spelled_out = word.casefold().replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")
    return re.sub(r"[\W_]", "", spelled_out)


def text(longest: int) -> Form:
    def form(value: str) -> str:
        if len(value) > longest:
            raise ValueError(f"Keep to {longest} characters")
        return value

    return form


def pattern(expression: str, cure: str) -> Form:
    def form(value: str) -> str:
        if not re.fullmatch(expression, compact := _compact(value)):
            raise ValueError(cure)
        return compact

    return form


def choice(words: dict[str, str]) -> Form:
    """`words` has, for each code, the other words for it. Leading zeros do not count."""
    codes = {
        folded(word).lstrip("0"): code
        for code, others in words.items()
        for word in (code, *others.split())
    }

    def form(value: str) -> str:
        if not folded(value) or (word := folded(value).lstrip("0")) not in codes:
            known = (
                f"{code} ({rest.split()[0]})" if rest else code for code, rest in words.items()
            )
            raise ValueError(f"Give one of {', '.join(known)}")
        return codes[word]

    return form


def number(greatest: int, width: int = 1) -> Form:
    def form(value: str) -> str:
        found = re.fullmatch("([0-9]+) ?(%|€|EUR)?", value)
        if not found or int(found[1]) > greatest:
            raise ValueError(f"Give a whole number from 0 to {greatest}")
        return f"{int(found[1]):0{width}}"

    return form


YES_OR_NO = {"1": "yes true ja y j", "0": "no false nein n"}
yes_or_no = choice(YES_OR_NO)
gender = choice(
    {
        "M": "male männlich männl mann man herr",
        "W": "female f weiblich weibl frau woman",
        "D": "diverse divers div other",
        "X": "unspecified unbestimmt unbekannt unknown u",
    }
)


def day(value: str) -> str:
    """YYYYMMDD."""
    numeric = value
    if found := re.fullmatch(r"(\d\d?)[/-](\d\d?)[/-](\d{4})", value):
        month, day_of_month = sorted((int(found[1]), int(found[2])))
        if (
            day_of_month > 12 or day_of_month == month
        ):  # Otherwise the order is a matter of country.
            numeric = f"{day_of_month}.{month}.{found[3]}"
    with suppress(ViccError):
        return read_day(re.sub(r"[T ]\d\d:\d\d.*", "", numeric), "").isoformat().replace("-", "")
    raise ValueError("Give a day of the calendar, as 1964-08-12, 12.08.1964 or 19640812")


def birth_day(value: str) -> str:
    """The day, or the day and the month, may be unknown, and are then 00."""
    for form in (r"(?P<y>\d{4})-?(?P<m>0\d|1[012])-?00", r"00\.(?P<m>0\d|1[012])\.(?P<y>\d{4})"):
        if found := re.fullmatch(form, value, re.ASCII):
            return f"{found['y']}{found['m']}00"
    return day(value)


def country(value: str) -> str:
    for sign, words in _COUNTRIES.items():
        if folded(value) in map(folded, words.split()):
            return sign
    return pattern("[A-Z]{1,3}", "Give the country's sign on cars, such as D or CH")(value)


def german_postal_code(value: str) -> str:
    return pattern("[0-9]{5}", "Give 5 digits, such as 01067")(re.sub("^DE?[- ]", "", value))


def telematik_id(value: str) -> str:
    """gemSpec_PKI 4.7.2: a prefix, a hyphen, and what the sector likes."""
    found = re.fullmatch("([0-9]{1,2}) ?- ?(.+)", re.sub("[\u2010-\u2015\u2212]", "-", value))
    if not found:
        raise ValueError("Give the sector's number, a hyphen and the rest, such as 1-1234567")
    return f"{found[1]}-{found[2]}"


def insurant_id(value: str) -> str:
    """The part of the Krankenversichertennummer that never changes."""
    form = pattern("[A-Z][0-9]{9}", "Give a letter and 9 digits, such as A123456780")
    return _checked(identifier := form(value), with_check_digit(identifier[:-1]))


def with_check_digit(start: str) -> str:
    """An insurant's id, from its letter and eight digits."""
    return start + _check_digit(f"{ord(start[0]) - ord('A') + 1:02}{start[1:]}")


def insurer_id(value: str) -> str:
    """An Institutionskennzeichen, whose check digit leaves out the first two."""
    digits = re.sub(r"(?i)^IK([- ]?N(r\.?|ummer))?:?", "", value)
    identifier = pattern("[0-9]{9}", "Give 9 digits, such as 999999994")(digits)
    return _checked(identifier, identifier[:8] + _check_digit("0" + identifier[2:8]))


def _check_digit(digits: str) -> str:
    """The sum of the digits of the products with 1, 2, 1, 2 and so on, modulo 10."""
    products = (int(digit) * (1 + index % 2) for index, digit in enumerate(digits))
    return str(sum(sum(divmod(product, 10)) for product in products) % 10)


class WrongCheckDigit(ValueError):
    """The identifier has its shape, in which it is `spelled`."""

    def __init__(self, spelled: str, right: str) -> None:
        super().__init__(f"With the right check digit it is {right}")
        self.spelled = spelled


def _checked(identifier: str, right: str) -> str:
    if identifier != right:
        raise WrongCheckDigit(identifier, right)
    return identifier


def _compact(value: str) -> str:
    return re.sub(r"[\s./-]", "", value).upper()
