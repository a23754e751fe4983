"""The fields that templates and certificates draw on: the holder's data, and the card's."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

from vicc.common.errors import ViccError
from vicc.issuer import professions, templates
from vicc.issuer.order import Order, today
from vicc.issuer.origin import Origin

MAX_FIELD_LENGTH = 256
ICCSN_DIGITS = 20


def new_iccsn(prefix: str, origin: Origin) -> str:
    digits = f"{origin.number('iccsn', 10**ICCSN_DIGITS):0{ICCSN_DIGITS}}"
    return prefix + digits[len(prefix) :]


def checked_iccsn(text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text)
    if not re.fullmatch(f"[0-9]{{{ICCSN_DIGITS}}}", digits):
        raise ViccError(
            f"{text!r} is not an ICCSN. Give {ICCSN_DIGITS} digits, such as 80276883110000012345."
        )
    return digits


def resolve(defaults: Mapping[str, str], order: Order, iccsn: str) -> dict[str, str]:
    """All fields. A default is a template, and may name the card's fields and those above it.

    Raises `ValueError` for a fault in `defaults`, and `ViccError` for one in `order`.
    """
    given = _given(defaults, order.holder)
    fields = {
        "iccsn": iccsn,
        "serial": iccsn[-10:],
        "today": f"{today():%Y%m%d}",
        "valid-from": f"{order.validity.first_day:%Y%m%d}",
        "valid-until": f"{order.validity.last_day:%Y%m%d}",
    }
    if "profession" in defaults:
        try:
            usual = professions.find(defaults["profession"])
        except ViccError as error:
            raise ValueError(str(error).removesuffix(".")) from None
        chosen = professions.find(given.get("profession", usual.name), usual.group)
        fields["profession-title"], fields["sector"] = chosen.title, str(chosen.sector)
        fields["sector-g1"] = str(min(chosen.sector, 6))  # HPC Part 2, Table 230
        given["profession"] = chosen.name
    for name, template in defaults.items():
        if name in fields:
            raise ValueError(f"the field {name} is set by the issuer")
        fields[name] = given[name] if name in given else fill_in(template, fields).strip()
    return fields


def fill_in(template: str, fields: Mapping[str, str]) -> str:
    """Raises `ValueError` if the template names a field that is not there."""

    def value_of(name: str) -> str:
        if name not in fields:
            raise ValueError(f"{{{name}}} is not a field; there are {', '.join(fields)}")
        return fields[name]

    return templates.expand(template, value_of)


def _given(defaults: Mapping[str, str], holder: Mapping[str, str]) -> dict[str, str]:
    given = {}
    for label, text in holder.items():
        name = label.strip().lower().replace("_", "-")
        if name not in defaults:
            known = f"Choose one of: {', '.join(defaults)}." if defaults else "Leave it out."
            raise ViccError(f"This card has no holder field {label!r}. {known}")
        if name in given:
            raise ViccError(f"The {name} is given twice. Give it once.")
        if len(text) > MAX_FIELD_LENGTH:
            raise ViccError(f"The {name} is too long. Keep to {MAX_FIELD_LENGTH} characters.")
        with suppress(UnicodeError):  # An ASCII locale leaves the arguments' UTF-8 undecoded.
            text = text.encode(errors="surrogateescape").decode()
        value = unicodedata.normalize("NFC", " ".join(text.split()))
        if any(unicodedata.category(character) in ("Cc", "Cs", "Cn") for character in value):
            raise ViccError(f"The {name} {text!r} is not printable text. Give it in UTF-8.")
        given[name] = value
    if "name" in given and "{surname}" in defaults["name"]:
        given = _name_parts(given["name"]) | given
    return given


def _name_parts(name: str) -> dict[str, str]:
    """The last word is the surname: a "von" belongs to the given name (gemSpec_PKI 5.1.2)."""
    given_name, _, surname = name.rpartition(" ")
    return {"given-name": given_name, "surname": surname}
