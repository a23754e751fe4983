"""Whose card may authorise an SMC of generation 1 (HPC Part 2, Table 228; Part 3, Table A.3)."""

import re
from collections.abc import Mapping

from vicc.common.errors import ViccError
from vicc.issuer import professions

CONDITION = "RELATED_ROLE"
"""The name under which a profile's rules find the result."""
FIELD = "authorised-by"

_HEALTH_PROFESSIONALS = (2, 3, 4, 5)
_HOSPITALS = ("hospital", "hospital-pharmacy")
_BY_OTHER_ROLES = {
    0: (),  # It is the eGK's role, and a patient authorises nobody.
    1: _HEALTH_PROFESSIONALS,  # eKiosk
    6: (3,),  # internet pharmacy
}


def conditions(fields: Mapping[str, str], access_profile: str | None) -> dict[str, str]:
    """`CONDITION` for a card with a profession, which `access_profile` may overrule."""
    if "profession" not in fields:
        return {}
    profession = professions.find(fields["profession"])
    own = professions.role(access_profile or profession.access_profile_g1)[-1]
    in_hospital = own == 2 and profession.name in _HOSPITALS
    roles = _HEALTH_PROFESSIONALS if in_hospital else _BY_OTHER_ROLES.get(own, (own,))
    if fields.get(FIELD):
        roles = _chosen(fields[FIELD])
    terms = (f"AUT(CHA.{professions.role(str(role)).hex()})" for role in roles)
    return {CONDITION: " OR ".join(terms) or "NEVER"}


def _chosen(text: str) -> tuple[int, ...]:
    """An institution may name the roles itself (Part 2, Table 228, note 2)."""
    words = re.findall(r"[^\s,;]+", text)
    if not words or not all(re.fullmatch("0?[1-9]", word) for word in words):
        raise ViccError(
            f"{text!r} does not fit the field {FIELD}. Give roles from 1 to 9, such as 2,3."
        )
    return tuple(sorted(set(map(int, words))))
