"""Professions and kinds of institution, and the rights that go with them.

Titles and access profiles: gemSpec_PKI Tab_PKI_254 and Tab_PKI_918. OIDs: gemSpec_OID.
"""

from enum import StrEnum
from typing import NamedTuple

from vicc.errors import ViccError

FLAG_LISTS = {
    "0": "00 0000 0000 0000",
    "1": "00 AE1A CDC1 DC00",
    "2A": "00 5D29 DAA0 BB00",
    "2ZA": "00 5D20 DAA0 8300",
    "3": "00 5C20 DAA0 8300",
    "4": "00 4D29 DAA0 8200",
    "5": "00 5C00 02A0 0000",
    "5P": "00 0021 0280 0200",
    "5W": "00 0020 0280 0200",
    "7": "00 0020 0480 0000",
    "8": "00 4000 02A0 0000",
    "9": "00 6800 0AA0 0000",
    "51": "00 0000 0000 0001",
    "53": "00 0000 0000 000C",
    "54": "00 0000 0000 0002",
    "55": "00 0000 0000 0004",
}
"""By access profile."""

_ROLE_PREFIX = bytes.fromhex("D27600004000")


def role(access_profile: str) -> bytes:
    """The CHA of an RSA CV certificate, which knows no letters (HPC Part 2, Annex A.3)."""
    return _ROLE_PREFIX + bytes([int(access_profile.rstrip("AZPW"))])


class Group(StrEnum):
    PERSON = "person"
    INSTITUTION = "institution"
    INSURED = "insured"


class Profession(NamedTuple):
    name: str
    group: Group
    arc: int
    """The last number of the OID, below 1.2.276.0.76.4."""
    access_profile: str
    sector: int
    """The prefix of a Telematik-ID."""
    title: str


_PERSONS = (
    ("physician", 30, "2A", 1, "Ärztin/Arzt"),
    ("dentist", 31, "2ZA", 2, "Zahnärztin/Zahnarzt"),
    ("pharmacist", 32, "3", 3, "Apotheker/-in"),
    ("pharmacist-assistant", 33, "3", 3, "Apothekerassistent/-in"),
    ("pharmacy-engineer", 34, "3", 3, "Pharmazieingenieur/-in"),
    ("psychotherapist", 45, "4", 4, "Psychotherapeut/-in"),
    ("psychological-psychotherapist", 46, "4", 4, "Psychologische/-r Psychotherapeut/-in"),
    ("child-psychotherapist", 47, "4", 4, "Kinder- und Jugendlichenpsychotherapeut/-in"),
    ("rescue-assistant", 48, "7", 9, "Rettungsassistent/-in"),
    ("paramedic", 178, "5W", 9, "Notfallsanitäter/-in"),
    ("geriatric-nurse", 233, "5P", 9, "Altenpfleger/-in"),
    ("nurse", 234, "5P", 9, "Pflegefachfrauen und Pflegefachmänner"),
    ("midwife", 235, "5W", 9, "Hebamme"),
    ("physiotherapist", 236, "5W", 9, "Physiotherapeut/-in"),
)
_INSTITUTIONS = (
    ("medical-practice", 50, "2A", 1, "Betriebsstätte Arzt"),
    ("dental-practice", 51, "2ZA", 2, "Zahnarztpraxis"),
    ("psychotherapy-practice", 52, "4", 1, "Betriebsstätte Psychotherapeut"),
    ("hospital", 53, "2A", 5, "Krankenhaus"),
    ("pharmacy", 54, "3", 3, "Öffentliche Apotheke"),
    ("hospital-pharmacy", 55, "2A", 5, "Krankenhausapotheke"),
    ("rescue-service", 57, "5W", 9, "Betriebsstätte Mobile Einrichtung Rettungsdienst"),
    ("insurer", 59, "8", 8, "Betriebsstätte Kostenträger"),
    ("insurer-kiosk", 190, "1", 8, "AdV-Umgebung bei Kostenträger"),
    ("nursing-service", 245, "5P", 9, "Betriebsstätte Gesundheits-, Kranken- und Altenpflege"),
    ("midwifery-practice", 246, "5W", 9, "Betriebsstätte Geburtshilfe"),
    ("physiotherapy-practice", 247, "5W", 9, "Betriebsstätte Physiotherapie"),
    ("public-health-service", 255, "2A", 9, "Betriebsstätte Öffentlicher Gesundheitsdienst"),
)

PROFESSIONS = (
    *(Profession(row[0], Group.PERSON, *row[1:]) for row in _PERSONS),
    *(Profession(row[0], Group.INSTITUTION, *row[1:]) for row in _INSTITUTIONS),
    Profession("insured", Group.INSURED, 49, "0", 0, "Versicherte/-r"),
)


def find(wanted: str, group: Group | None = None) -> Profession:
    """The profession with this name, German title or OID."""
    choices = [known for known in PROFESSIONS if group in (None, known.group)]
    for known in choices:
        title = known.title.casefold()
        forms = (known.name, f"1.2.276.0.76.4.{known.arc}", title, *title.split("/"))
        if wanted.strip().casefold() in forms and not wanted.startswith("-"):
            return known
    names = ", ".join(known.name for known in choices)
    raise ViccError(f"{wanted!r} is not a profession for this card. Choose one of: {names}.")
