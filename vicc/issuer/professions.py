"""Professions and kinds of institution, and the rights that go with them.

Titles and access profiles: gemSpec_PKI Tab_PKI_254 and Tab_PKI_918. OIDs: gemSpec_OID.
"""

import re
import unicodedata
from enum import StrEnum
from typing import NamedTuple

from cos.cvc.rsa import ROLE_PREFIX
from vicc.common.errors import ViccError
from vicc.issuer.forms import folded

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

ROLES = tuple("0123456789")
"""Those of persons and organisations in generation 1 (HPC Part 2, Table 228)."""


def checked_access_profile(text: str | None) -> str | None:
    """A key of `FLAG_LISTS`, from a name such as 2a or CHAT.2A, or a role of generation 1."""
    if text is None:
        return None
    name = text.strip().upper().removeprefix("CHAT.")
    if (number := name.removeprefix("0") or name) in ROLES:
        return number
    if name not in FLAG_LISTS:
        raise _unknown(text)
    return name


def flags(access_profile: str) -> int:
    """The flag list of an ELC CV certificate, which the roles 2 and 6 of generation 1 lack."""
    if access_profile not in FLAG_LISTS:
        raise _unknown(access_profile)
    return int.from_bytes(bytes.fromhex(FLAG_LISTS[access_profile]))


def _unknown(text: str) -> ViccError:
    return ViccError(
        f"{text!r} is not an access profile. Choose one of: {', '.join(FLAG_LISTS)}. "
        "A card of generation 1 also takes 2 and 6."
    )


def role(access_profile: str) -> bytes:
    """The CHA of an RSA CV certificate, which knows no letters (HPC Part 2, Annex A.3)."""
    return ROLE_PREFIX + bytes([int(access_profile.rstrip("AZPW"))])


_BRANCH = "1.2.276.0.76.4."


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
    """The prefix of a Telematik-ID (Tab_PKI_101)."""
    title: str

    @property
    def is_listed(self) -> bool:
        return not self.name.startswith(_BRANCH)

    @property
    def access_profile_g1(self) -> str:
        """HPC Part 2, Table 228 has profile 7 for all who work in an ambulance service."""
        return "7" if self.name in ("paramedic", "rescue-service") else self.access_profile


_PERSONS = (
    ("physician", 30, "2A", 1, "Ärztin/Arzt"),
    ("dentist", 31, "2ZA", 2, "Zahnärztin/Zahnarzt"),
    ("pharmacist", 32, "3", 3, "Apotheker/-in"),
    ("pharmacist-assistant", 33, "3", 3, "Apothekerassistent/-in"),
    ("pharmacy-engineer", 34, "3", 3, "Pharmazieingenieur/-in"),
    ("pharmacy-technician", 35, "3", 3, "pharmazeutisch-technische/-r Assistent/-in"),
    ("pharmacy-clerk", 36, "3", 3, "pharmazeutisch-kaufmännische/-r Angestellte"),
    ("pharmacy-helper", 37, "3", 3, "Apothekenhelfer/-in"),
    ("pharmacy-assistant", 38, "3", 3, "Apothekenassistent/-in"),
    ("pharmaceutical-assistant", 39, "3", 3, "Pharmazeutische/-r Assistent/-in"),
    ("pharmacy-worker", 40, "3", 3, "Apothekenfacharbeiter/-in"),
    ("pharmacy-intern", 41, "3", 3, "Pharmaziepraktikant/-in"),
    ("pharmacy-student", 42, "3", 3, "Stud.pharm. oder Famulant/-in"),
    ("pharmacy-technician-intern", 43, "3", 3, "PTA-Praktikant/-in"),
    ("pharmacy-apprentice", 44, "3", 3, "PKA Auszubildende/-r"),
    ("psychotherapist", 45, "4", 4, "Psychotherapeut/-in"),
    ("psychological-psychotherapist", 46, "4", 4, "Psychologische/-r Psychotherapeut/-in"),
    ("child-psychotherapist", 47, "4", 4, "Kinder- und Jugendlichenpsychotherapeut/-in"),
    ("rescue-assistant", 48, "7", 10, "Rettungsassistent/-in"),
    ("paramedic", 178, "5W", 10, "Notfallsanitäter/-in"),
    ("geriatric-nurse", 233, "5P", 10, "Altenpfleger/-in"),
    ("nurse", 234, "5P", 10, "Pflegefachfrauen und Pflegefachmänner"),
    ("midwife", 235, "5W", 10, "Hebamme"),
    ("physiotherapist", 236, "5W", 10, "Physiotherapeut/-in"),
    ("optician", 237, "5W", 11, "Augenoptiker/-in und Optometrist/-in"),
    ("hearing-aid-acoustician", 238, "5W", 11, "Hörakustiker/-in"),
    ("orthopaedic-shoemaker", 239, "5W", 11, "Orthopädieschuhmacher/-in"),
    ("orthopaedic-technician", 240, "5W", 11, "Orthopädietechniker/-in"),
    ("dental-technician", 241, "5W", 11, "Zahntechniker/-in"),
    ("occupational-therapist", 274, "5W", 10, "Ergotherapeut/-in"),
    ("speech-therapist", 275, "5W", 10, "Logopäde/Logopädin"),
    ("podiatrist", 276, "5W", 10, "Podologe/Podologin"),
)
_INSTITUTIONS = (
    ("medical-practice", 50, "2A", 1, "Betriebsstätte Arzt"),
    ("dental-practice", 51, "2ZA", 2, "Zahnarztpraxis"),
    ("psychotherapy-practice", 52, "4", 1, "Betriebsstätte Psychotherapeut"),
    ("hospital", 53, "2A", 5, "Krankenhaus"),
    ("pharmacy", 54, "3", 3, "Öffentliche Apotheke"),
    ("hospital-pharmacy", 55, "2A", 5, "Krankenhausapotheke"),
    ("military-pharmacy", 56, "3", 9, "Bundeswehrapotheke"),
    ("rescue-service", 57, "5W", 10, "Betriebsstätte Mobile Einrichtung Rettungsdienst"),
    ("gematik", 58, "0", 9, "Betriebsstätte gematik"),
    ("insurer", 59, "8", 8, "Betriebsstätte Kostenträger"),
    ("insurer-kiosk", 190, "1", 7, "AdV-Umgebung bei Kostenträger"),
    (
        "physicians-association",
        210,
        "0",
        1,
        "Betriebsstätte Leistungserbringerorganisation Kassenärztliche Vereinigung",
    ),
    ("nursing-service", 245, "5P", 10, "Betriebsstätte Gesundheits-, Kranken- und Altenpflege"),
    ("midwifery-practice", 246, "5W", 10, "Betriebsstätte Geburtshilfe"),
    ("physiotherapy-practice", 247, "5W", 10, "Betriebsstätte Physiotherapie"),
    ("rescue-control-centre", 253, "5W", 10, "Rettungsleitstelle"),
    ("public-health-service", 255, "2A", 9, "Betriebsstätte Öffentlicher Gesundheitsdienst"),
    ("occupational-medicine", 256, "2A", 9, "Betriebsstätte Arbeitsmedizin"),
    ("rehabilitation-clinic", 257, "2A", 5, "Betriebsstätte Vorsorge- und Rehabilitation"),
    ("occupational-therapy-practice", 278, "5W", 10, "Ergotherapiepraxis"),
    ("speech-therapy-practice", 279, "5W", 10, "Logopaedische Praxis"),
    ("podiatry-practice", 280, "5W", 10, "Podologiepraxis"),
    ("diga-provider", 282, "0", 9, "DiGA-Hersteller und -Anbieter"),
)
_EVERYDAY_WORDS = {
    "physician": "doctor, Hausarzt, Hausärztin, Facharzt, Fachärztin, Kinderarzt, Kinderärztin, "
    "Frauenarzt, Frauenärztin, Augenarzt, Augenärztin, Allgemeinmediziner, Allgemeinmedizinerin, "
    "Internist, Internistin",
    "dentist": "Kieferorthopäde, Kieferorthopädin",
    "pharmacy-technician": "PTA",
    "pharmacy-clerk": "PKA, PKA/Helferin",
    "pharmacy-helper": "Helferin",
    "pharmacy-intern": "PhiP",
    "pharmacy-student": "Stud.pharm., Famulant, Famulantin",
    "pharmacy-technician-intern": "PTA-Praktikanten",
    "pharmacy-apprentice": "Azubi, Azubis",
    "paramedic": "Sanitäter, Sanitäterin",
    "nurse": "Pflegefachfrau, Pflegefachmann, Pflegefachkraft, Pflegekraft, "
    "Krankenschwester, Krankenpfleger, Krankenpflegerin, Gesundheits- und Krankenpfleger, "
    "Gesundheits- und Krankenpflegerin",
    "midwife": "Entbindungspfleger",
    "optician": "Augenoptiker, Augenoptikerin, Optiker, Optikerin",
    "medical-practice": "Praxis, Arztpraxis, Hausarztpraxis, MVZ",
    "dental-practice": "Zahnarzt",
    "psychotherapy-practice": "Psychotherapiepraxis",
    "hospital": "Klinik, Klinikum",
    "pharmacy": "Apotheke",
    "hospital-pharmacy": "Klinikapotheke",
    "rescue-service": "Rettungsdienst",
    "insurer": "Krankenkasse, Kasse",
    "physicians-association": "Kassenärztliche Vereinigung, KV",
    "nursing-service": "Pflege, Pflegedienst, Pflegeheim",
    "midwifery-practice": "Hebammenpraxis, Geburtshaus",
    "physiotherapy-practice": "Physiotherapiepraxis",
    "public-health-service": "Gesundheitsamt, ÖGD",
    "occupational-medicine": "Betriebsarzt",
    "rehabilitation-clinic": "Reha, Rehaklinik",
    "occupational-therapy-practice": "Ergotherapie",
    "speech-therapy-practice": "Logopädie",
    "podiatry-practice": "Podologie",
    "diga-provider": "DiGA",
}

PROFESSIONS = (
    *(Profession(row[0], Group.PERSON, *row[1:]) for row in _PERSONS),
    *(Profession(row[0], Group.INSTITUTION, *row[1:]) for row in _INSTITUTIONS),
    Profession("insured", Group.INSURED, 49, "0", 0, "Versicherte/-r"),
)


def find(wanted: str, group: Group | None = None) -> Profession:
    """The profession with this name, German word or OID. Any OID of gematik's branch is one."""
    word = unicodedata.normalize("NFC", wanted).strip().lower().removeprefix("urn:oid:")
    choices = [known for known in PROFESSIONS if group in (None, known.group)]
    if oid := re.fullmatch(re.escape(_BRANCH) + "([1-9][0-9]{0,8})", word):
        arc = int(oid[1])
        if all(known.arc != arc for known in PROFESSIONS):
            return Profession(word, group or Group.INSTITUTION, arc, "0", 9, word)
        found = (known for known in choices if known.arc == arc)
    elif any(known.name == word for known in choices):
        found = (known for known in choices if known.name == word)
    else:
        found = (known for known in choices if folded(word) in map(folded, _spellings(known)))
    if profession := next(found, None):
        return profession
    names = ", ".join(known.name for known in choices)
    raise ViccError(
        f"{wanted!r} is not a profession for this card. Choose one of: {names}. "
        f"Or give its OID, below {_BRANCH[:-1]}."
    )


def _spellings(profession: Profession) -> list[str]:
    """With each of the genders in a title such as "Ärztin/Arzt" or "Apotheker/-in"."""
    title = profession.title
    male, female = (title.replace(ending, "").replace("/-", "") for ending in ("/-in", "/-r"))
    genders = (male, female) if "/-" in title else title.split("/")
    everyday = _EVERYDAY_WORDS.get(profession.name, "").split(",")
    both = ("/".join(genders), "/".join(reversed(genders)))
    words = (title, *genders, *both, title.removeprefix("Betriebsstätte"), *everyday)
    return [profession.name, *filter(None, words)]
