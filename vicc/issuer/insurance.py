"""An eGK's insurance data: the XML of EF.PD, EF.VD and EF.GVD, and the holder fields in it.

The trees follow gematik's Schema_VSD.xsd 5.2.0 and Schema_VSD_PKV.xsd 1.0.0.
"""

import html
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from vicc.issuer import forms, templates
from vicc.issuer.forms import Form, choice, number, text

KIND = "insurance"
"""The field that says which schema holds. A profile that declares it has all the others too."""
STATUTORY, PRIVATE = "statutory", "private"

ENCODING = "ISO-8859-15"
DECLARATION = f'<?xml version="1.0" encoding="{ENCODING}"?>'
VERSIONS = {STATUTORY: "5.2.0", PRIVATE: "1.0.0"}
_ATTRIBUTES = {
    STATUTORY: 'xmlns="http://ws.gematik.de/fa/vsdm/vsd/v5.2" CDM_VERSION="{}"',
    PRIVATE: 'xmlns="http://ws.gematik.de/fa/vsdm/vsd_pkv/v1.0" CDM_VERSION="{}" KTR_TYP="1"',
}


class Leaf(NamedTuple):
    tag: str
    field: str
    form: Form
    usual: str | None = None
    """A template for a value that the schema demands. Without one, an empty field is left out."""


class Group(NamedTuple):
    tag: str
    children: "tuple[Group | Leaf, ...]"
    is_optional: bool = False
    """Then it is left out unless one of its fields has a value."""


def _all(tag: str, *children: Group | Leaf) -> Group:
    return Group(tag, children)


def _optional(tag: str, *children: Group | Leaf) -> Group:
    return Group(tag, children, is_optional=True)


def _country(field: str) -> Group:
    return _all("Land", Leaf("Wohnsitzlaendercode", field, forms.country, "D"))


def _room(field: str) -> Group:
    rooms = {"00": "", "01": "single", "02": "double", "03": "shared", "04": "surcharge"}
    return _optional(
        "WahlleistungUnterkunft",
        Leaf("ArtWahlleistungUnterkunft", field, choice(rooms), "00"),
        Leaf("HoechstbetragWahlleistungUnterkunft", f"{field}-amount", number(99_999)),
        Leaf("ProzentwertWahlleistungUnterkunft", f"{field}-percent", _PERCENT),
    )


_PERCENT = number(100, 3)
_CONTRACT = choice(forms.YES_OR_NO | {"9": "unused"})
_REGIONS = {
    "00": "",
    "01": "Schleswig-Holstein",
    "02": "Hamburg",
    "03": "Bremen",
    "17": "Niedersachsen",
    "20": "Westfalen-Lippe",
    "38": "Nordrhein",
    "46": "Hessen",
    "51": "Rheinland-Pfalz",
    "52": "Baden-Württemberg",
    "71": "Bayern",
    "72": "Berlin",
    "73": "Saarland",
    "78": "Mecklenburg-Vorpommern",
    "83": "Brandenburg",
    "88": "Sachsen-Anhalt",
    "93": "Thüringen",
    "98": "Sachsen",
}
ROOMS = ("room", "room-2", "room-3")

_PERSON = _all(
    "Versicherter",
    Leaf("Versicherten_ID", "insurant-id", forms.insurant_id, ""),
    _all(
        "Person",
        Leaf("Geburtsdatum", "birth-date", forms.birth_day, ""),
        Leaf("Vorname", "given-name", text(45), ""),
        Leaf("Nachname", "surname", text(45), ""),
        Leaf("Geschlecht", "gender", forms.gender, ""),
        Leaf("Vorsatzwort", "name-particle", text(20)),
        Leaf("Namenszusatz", "name-suffix", text(20)),
        Leaf("Titel", "title", text(20)),
        _optional(
            "PostfachAdresse",
            Leaf("Postleitzahl", "po-box-postal-code", text(10), "{postal-code}"),
            Leaf("Ort", "po-box-city", text(40), "{city}"),
            Leaf("Postfach", "po-box", text(8), ""),
            _country("po-box-country"),
        ),
        _optional(
            "StrassenAdresse",
            Leaf("Postleitzahl", "postal-code", text(10)),
            Leaf("Ort", "city", text(40), ""),
            _country("country"),
            Leaf("Strasse", "street", text(46)),
            Leaf("Hausnummer", "house-number", text(9)),
            Leaf("Anschriftenzusatz", "address-supplement", text(40)),
        ),
    ),
)
_COVER = _all(
    "Versicherungsschutz",
    Leaf("Beginn", "cover-from", forms.day, "{valid-from}"),
    Leaf("Ende", "cover-until", forms.day),
    _all(
        "Kostentraeger",
        Leaf("Kostentraegerkennung", "insurer-id", forms.insurer_id, ""),
        Leaf("Kostentraegerlaendercode", "insurer-country", forms.country, "D"),
        Leaf("Name", "organization", text(45), ""),
        _optional(
            "AbrechnenderKostentraeger",
            Leaf("Kostentraegerkennung", "billing-insurer-id", forms.insurer_id, "{insurer-id}"),
            Leaf("Kostentraegerlaendercode", "billing-insurer-country", forms.country, "D"),
            Leaf("Name", "billing-insurer", text(45), "{organization}"),
        ),
    ),
)
_INSURED_AS = {
    "1": "member Mitglied",
    "3": "family familienversichert Familienversicherter Familienversicherte",
    "5": "pensioner Rentner Rentnerin",
}
_OF_STATUTORY = _all(
    "ZusatzinfosGKV",
    Leaf("Versichertenart", "insured-as", choice(_INSURED_AS), "1"),
    _all(
        "Zusatzinfos_Abrechnung_GKV",
        _optional(
            "Kostenerstattung",
            Leaf("AerztlicheVersorgung", "refund-medical", forms.yes_or_no, "0"),
            Leaf("ZahnaerztlicheVersorgung", "refund-dental", forms.yes_or_no, "0"),
            Leaf("StationaererBereich", "refund-inpatient", forms.yes_or_no, "0"),
            Leaf("VeranlassteLeistungen", "refund-prescribed", forms.yes_or_no, "0"),
        ),
        Leaf("WOP", "wop", choice(_REGIONS), "98"),
    ),
)
_TARIFFS = {
    "01": "individual Individualtarif",
    "02": "standard Standardtarif",
    "03": "basic Basistarif",
    "04": "emergency Notlagentarif",
}
_OF_PRIVATE = _all(
    "ZusatzinfosPKV",
    Leaf("Tarifart", "tariff", choice(_TARIFFS), "01"),
    Leaf(
        "Beihilfeberechtigung",
        "state-aid",
        choice({f"0{k}": v for k, v in forms.YES_OR_NO.items()}),
    ),
    Leaf("KVB_PBeaK", "civil-service-fund", choice({"00": "", "01": "PBeaKK", "02": "KVB"})),
    _optional(
        "StationaereLeistungen",
        Leaf("TeilnahmeClinicCardVerfahren", "clinic-card", forms.yes_or_no),
        *map(_room, ROOMS),
        _optional(
            "WahlleistungAerztlicheBehandlung",
            Leaf("ArtWahlleistungAerztlicheBehandlung", "treatment", number(99, 2), "00"),
            Leaf("ProzentwertWahlleistungAerztlicheBehandlung", "treatment-percent", _PERCENT),
        ),
        Leaf("AllgemeineKrankenhausleistungen", "hospital-percent", _PERCENT),
    ),
)
_PROTECTED = (
    _all(
        "Zuzahlungsstatus",
        Leaf("Status", "co-payment-exempt", forms.yes_or_no, "0"),
        Leaf("Gueltig_bis", "co-payment-exempt-until", forms.day),
    ),
    Leaf("BesonderePersonengruppe", "special-group", choice(dict.fromkeys("46789", ""))),
    Leaf("DMP_Kennzeichnung", "dmp", number(58)),
    _all(
        "Selektivvertraege",
        Leaf("Aerztlich", "contract-medical", _CONTRACT, "9"),
        Leaf("Zahnaerztlich", "contract-dental", _CONTRACT, "9"),
        Leaf("Art", "contract-kinds", forms.pattern("[01]{4}", "Give 4 flags, such as 1000")),
    ),
    _optional(
        "RuhenderLeistungsanspruch",
        Leaf("Beginn", "suspended-from", forms.day, "{valid-from}"),
        Leaf("Ende", "suspended-until", forms.day),
        Leaf(
            "ArtDesRuhens",
            "suspension",
            choice({"1": "full vollständig", "2": "limited eingeschränkt"}),
            "1",
        ),
    ),
)


def _documents(of_insurer: Group, *protected: Group | Leaf) -> dict[str, Group]:
    insured = _all("Versicherter", _COVER, _all("Zusatzinfos", of_insurer))
    return {
        "PD": _all("UC_PersoenlicheVersichertendatenXML", _PERSON),
        "VD": _all("UC_AllgemeineVersicherungsdatenXML", insured),
        "GVD": _all("UC_GeschuetzteVersichertendatenXML", *protected),
    }


DOCUMENTS = {STATUTORY: _documents(_OF_STATUTORY, *_PROTECTED), PRIVATE: _documents(_OF_PRIVATE)}


def leaves(*nodes: Group | Leaf) -> Iterator[Leaf]:
    for node in nodes:
        yield from [node] if isinstance(node, Leaf) else leaves(*node.children)


FORMS = {leaf.field: leaf.form for each in DOCUMENTS.values() for leaf in leaves(*each.values())}
kind = choice({STATUTORY: "GKV gesetzlich", PRIVATE: "PKV privat"})


def completed(fields: Mapping[str, str]) -> dict[str, str]:
    """With what one field implies for another."""
    implied = {"co-payment-exempt": "1"} if fields["co-payment-exempt-until"] else {}
    for room in ROOMS:
        if fields[room] and not fields[f"{room}-amount"]:
            implied[f"{room}-percent"] = "100"
    if fields["po-box"]:
        implied["po-box-country"] = fields["country"]
    return {**fields, **{name: value for name, value in implied.items() if not fields[name]}}


def doubts(fields: Mapping[str, str]) -> Iterator[str]:
    """What is wrong with the fields together, though each may have its form."""
    documents = DOCUMENTS[fields[KIND]].values()
    for name in sorted(FORMS.keys() - {leaf.field for leaf in leaves(*documents)}):
        if fields[name]:
            yield f"The {name} is left out: {fields[KIND]} insurance has none. Set the {KIND}."
    for leaf in (leaf for document in documents for leaf in _written(document, fields)):
        if not _value(leaf, fields):
            yield f"The insurance data are not valid without the {leaf.field}. Give one."
    for room in ROOMS:
        if fields[f"{room}-amount"] and fields[f"{room}-percent"]:
            yield f"The {room} is not valid with both an amount and a percentage. Give one."


def document(name: str, fields: Mapping[str, str]) -> bytes:
    """The XML for EF.PD, EF.VD or EF.GVD."""
    root = DOCUMENTS[fields[KIND]][name]
    attributes = _ATTRIBUTES[fields[KIND]].format(VERSIONS[fields[KIND]])
    return encode(f"{DECLARATION}<{root.tag} {attributes}>{_content(root, fields)}</{root.tag}>")


def encode(xml: str) -> bytes:
    return xml.encode(ENCODING, "xmlcharrefreplace")


def _content(node: Group | Leaf, fields: Mapping[str, str]) -> str:
    if isinstance(node, Leaf):
        return html.escape(_value(node, fields))
    present = (child for child in node.children if _is_present(child, fields))
    return "".join(f"<{child.tag}>{_content(child, fields)}</{child.tag}>" for child in present)


def _written(group: Group, fields: Mapping[str, str]) -> Iterator[Leaf]:
    for child in group.children:
        if _is_present(child, fields):
            yield from [child] if isinstance(child, Leaf) else _written(child, fields)


def _is_present(node: Group | Leaf, fields: Mapping[str, str]) -> bool:
    is_optional = node.usual is None if isinstance(node, Leaf) else node.is_optional
    return not is_optional or any(fields[leaf.field] for leaf in leaves(node))


def _value(leaf: Leaf, fields: Mapping[str, str]) -> str:
    return fields[leaf.field] or templates.expand(leaf.usual or "", fields.__getitem__)
