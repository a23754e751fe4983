"""The fields that templates and certificates draw on: the holder's data, and the card's."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from vicc.common.errors import ViccError
from vicc.issuer import forms, insurance, names, professions, templates
from vicc.issuer.order import PARTS, Order, WishError, blaming, today
from vicc.issuer.origin import Origin

Fields = Mapping[str, str]
Warn = Callable[[str], None]

MAX_FIELD_LENGTH = 256
ICCSN_DIGITS = 20

_TITLE = "profession-title"
_NAME_FIELDS = {"name", *PARTS}
_IDENTITY = ("given-name", "surname", "telematik-id", "profession", "insurant-id", "insurer-id")
_SYNONYMS = {"insurer": "organization"}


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


def resolve(
    defaults: Fields, order: Order, iccsn: str, certified: Iterable[Fields], warn: Warn
) -> dict[str, str]:
    """All fields. A default is a template, and may name the card's fields and those above it.

    What the order does not say is taken from its documents, or else from what the user's
    certificates have `certified`. Raises `ValueError` for a fault in `defaults`.
    """
    is_insured = defaults.get(insurance.KIND) in insurance.DOCUMENTS
    if is_insured:
        defaults = {**defaults, **{name: "" for name in insurance.FORMS if name not in defaults}}
    elif order.documents:
        raise WishError("insurance-data", "This card has no insurance data. Leave them out.")
    given = _typed(_with_parts(_given(defaults, order.holder), defaults), defaults, warn)
    fields = {
        "iccsn": iccsn,
        "serial": iccsn[-10:],
        "today": f"{today():%Y%m%d}",
        "valid-from": f"{order.validity.first_day:%Y%m%d}",
        "valid-until": f"{order.validity.last_day:%Y%m%d}",
    }
    usual = _usual_profession(defaults)
    if usual and "profession" in given:
        with blaming("profession"):
            given["profession"] = professions.find(given["profession"], usual.group).name
    for document in order.documents.values():
        _typed({k: v for k, v in document.fields.items() if v}, defaults, warn)
        _adopt(given, document.fields, document.fields, document.file.name, warn)
    for stated in certified:
        compared = (*_IDENTITY, *(() if _is_person(defaults) else ("name",)))
        _adopt(given, _of_certificate(stated, defaults), compared, "the certificate", warn)
    if usual:
        chosen = professions.find(given.get("profession", usual.name))
        if not chosen.is_listed and not (_TITLE in given and order.access_profile):
            warn(
                f"The profession {chosen.name} is not in hba-vicc's list. Unless you give the "
                f"{_TITLE} and the role, its title is the OID and it has no rights to an eGK."
            )
        fields[_TITLE], fields["sector"] = given.get(_TITLE) or chosen.title, str(chosen.sector)
        fields["sector-g1"] = str(min(chosen.sector, 6))  # HPC Part 2, Table 230
        given["profession"] = chosen.name
    for name, template in defaults.items():
        if name in fields:
            raise ValueError(f"the field {name} is set by the issuer")
        fields[name] = given[name] if name in given else fill_in(template, fields).strip()
        if name == "name":  # Parts that are empty leave gaps.
            fields[name] = re.sub(" +", " ", fields[name])
    if is_insured:
        fields = insurance.completed(fields)
        for doubt in insurance.doubts(fields):
            warn(doubt)
    return fields


def fill_in(template: str, fields: Mapping[str, str]) -> str:
    """Raises `ValueError` if the template names a field that is not there."""

    def value_of(name: str) -> str:
        if name not in fields:
            raise ValueError(f"{{{name}}} is not a field; there are {', '.join(fields)}")
        return fields[name]

    return templates.expand(template, value_of)


def _usual_profession(defaults: Fields) -> professions.Profession | None:
    try:
        return professions.find(defaults["profession"]) if "profession" in defaults else None
    except ViccError as error:
        raise ValueError(str(error).removesuffix(".")) from None


def _given(defaults: Fields, holder: Fields) -> dict[str, str]:
    given = {}
    for label, text in holder.items():
        name = label.strip().lower().replace("_", "-")
        if name not in defaults and "insurer-id" in defaults:
            name = _SYNONYMS.get(name, name)
        if name not in defaults and not (name == _TITLE and "profession" in defaults):
            known = f"Choose one of: {', '.join(defaults)}." if defaults else "Leave it out."
            raise WishError(name, f"This card has no holder field {label!r}. {known}")
        if name in given:
            raise WishError(name, f"The {name} is given twice. Give it once.")
        if len(text) > MAX_FIELD_LENGTH:
            raise WishError(name, f"The {name} is too long. Keep to {MAX_FIELD_LENGTH} characters.")
        with suppress(UnicodeError):  # An ASCII locale leaves the arguments' UTF-8 undecoded.
            text = text.encode(errors="surrogateescape").decode()
        value = unicodedata.normalize("NFC", " ".join(text.split()))
        if any(unicodedata.category(character) in ("Cc", "Cs", "Cn") for character in value):
            raise WishError(name, f"The {name} {text!r} is not printable text. Give it in UTF-8.")
        given[name] = value
    return given


def _is_person(defaults: Fields) -> bool:
    return "{surname}" in defaults.get("name", "")


def _with_parts(given: Fields, defaults: Fields) -> dict[str, str]:
    """Adds the parts of a name and of a street, as far as they are not given themselves."""
    given = dict(given)
    if "house-number" in defaults and "house-number" not in given:
        address = r"(.*[^\d\s,/-]),? (\d+ ?[a-zA-Z]?(?: ?[-/] ?\d+ ?[a-zA-Z]?)?)"
        if found := re.fullmatch(address, given.get("street", "")):
            given["street"], given["house-number"] = found.groups()
    if "name" not in given or not _is_person(defaults):
        return given
    parts = names.split(given["name"])
    parts |= {part: given[part] for part in PARTS[:1] + PARTS[2:4] if part in given}
    # An HBA's common name has no title (gemSpec_PKI 5.2.1.3).
    has_title = "title" not in defaults or "{title}" in defaults["name"]
    given["name"] = names.join(parts if has_title else parts | {"title": ""})
    spelled_out = f" {given.get('given-name')} {given.get('surname')} "
    for affix in ("name-suffix", "name-particle"):
        if f" {parts[affix]} " in spelled_out:
            parts[affix] = ""
        elif affix not in defaults:  # A "von" then belongs to the given name (5.1.2).
            parts["given-name"] = f"{parts['given-name']} {parts.pop(affix)}".strip()
    return parts | given


def _typed(given: Fields, defaults: Fields, warn: Warn) -> dict[str, str]:
    """Each value in its field's form. One that has none stays, as a test may want a bad card."""
    typed = dict(given)
    if insurance.KIND in given and defaults[insurance.KIND] in insurance.DOCUMENTS:
        try:
            typed[insurance.KIND] = insurance.kind(given[insurance.KIND])
        except ValueError as cure:
            raise WishError(insurance.KIND, f"There is no such insurance. {cure}.") from None
    for name, form in _forms(given, defaults).items():
        try:
            if given.get(name):
                typed[name] = form(given[name])
        except ValueError as cure:
            if isinstance(cure, forms.WrongCheckDigit):
                typed[name] = cure.spelled
            warn(f"The {name} {typed[name]!r} is not valid, but is written all the same. {cure}.")
    return typed


def _forms(given: Fields, defaults: Fields) -> dict[str, forms.Form]:
    """A profile whose own default has another form means something else by that field."""
    known: dict[str, forms.Form] = {"telematik-id": forms.telematik_id}
    if "insurant-id" in defaults:
        known |= insurance.FORMS
    if defaults.keys() & {"telematik-id", "insurant-id"}:
        country = ""
        for prefix in ("", "po-box-"):
            country = given.get(f"{prefix}country") or defaults.get(f"{prefix}country") or country
            if not country or _spelled(forms.country, country) == "D":
                known[f"{prefix}postal-code"] = forms.german_postal_code
    return {
        name: form
        for name, form in known.items()
        if not (usual := defaults.get(name)) or "{" in usual or _spelled(form, usual) == usual
    }


def _spelled(form: forms.Form, value: str) -> str | None:
    with suppress(ValueError):
        return form(value)
    return None


def _of_certificate(stated: Fields, defaults: Fields) -> dict[str, str]:
    fields = dict(stated)
    if "surname" in stated and _is_person(defaults):
        if "name-particle" in defaults:
            fields = fields | names.split(f"{stated['surname']}, {stated.get('given-name', '')}")
            fields["title"] = stated.get("title", "")
    else:
        fields = _with_parts(stated, defaults) | fields
    title = fields.pop(_TITLE, "")
    usual, oid = _usual_profession(defaults), fields.pop("profession", "")
    adopted = {name: value for name, value in fields.items() if name in defaults}
    with suppress(ViccError):  # A profession that is not for this card says nothing about it.
        if usual and oid:
            chosen = professions.find(oid, usual.group)
            adopted |= {"profession": chosen.name} | ({} if chosen.is_listed else {_TITLE: title})
    return adopted


def _adopt(
    given: dict[str, str], stated: Fields, compared: Iterable[str], source: str, warn: Warn
) -> None:
    """Adds what `given` leaves open. A name is never put together from two."""
    for name in compared:
        if name in given and name in stated and given[name] != stated[name]:
            warn(
                f"The {name} is {given[name]!r}, but {stated[name]!r} in {source}, so the card "
                "disagrees with itself. Give one of the two."
            )
    taken = _NAME_FIELDS if given.keys() & {"name", "surname"} else set()
    if given.get("profession", stated.get("profession")) != stated.get("profession"):
        taken = taken | {_TITLE}
    given |= {name: value for name, value in stated.items() if name not in {*given, *taken}}
