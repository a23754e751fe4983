"""Makes each default patient another person. What a seed gives here is a stored format."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import count

from vicc.issuer import forms
from vicc.issuer.origin import Origin

_FIRST = {"insurant-id": "X000000012", "surname": "Patient", "birth-date": "20000101"}
_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprst" for vowel in "aeiou"]


def varied(defaults: Mapping[str, str], origin: Origin) -> dict[str, str]:
    """Another's data in the place of the first patient's, as far as the profile has kept those."""
    if defaults.get("insurant-id") != _FIRST["insurant-id"]:
        return dict(defaults)
    numbers = (f"{origin.number(f'insurant-id/{attempt}', 10**8):08}" for attempt in count())
    # The schema rules out four equal digits in a row.
    digits = next(number for number in numbers if not re.search(r"(.)\1{3}", number))
    word = "".join(_SYLLABLES[origin.number(f"surname/{at}", len(_SYLLABLES))] for at in range(3))
    born = date(1940, 1, 1) + timedelta(days=origin.number("birth-date", 24_000))
    other = {
        "insurant-id": forms.with_check_digit(f"X{digits}"),
        "surname": f"Patient-{word.capitalize()}",
        "birth-date": f"{born:%Y%m%d}",
    }
    return {
        name: other[name] if value == _FIRST.get(name) else value
        for name, value in defaults.items()
    }
