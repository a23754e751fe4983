"""Blanks for an eGK's insurance data."""

import re
from typing import Literal

from vicc.issuer import insurance
from vicc.issuer.blanks.base import Octets
from vicc.issuer.job import Place


class InsuranceData(Octets):
    document: Literal["PD", "VD", "GVD"]

    def octets(self, place: Place) -> bytes:
        _kind(place)
        own = place.job.documents.get(self.document)
        return own.content if own else insurance.document(self.document, place.job.fields)


class InsuranceVersion(Octets):
    """That of the XML schema, as EF.StatusVD has it: in 3, 3 and 4 digits of BCD."""

    def octets(self, place: Place) -> bytes:
        own = (each.version for each in place.job.documents.values())
        usable = (each for each in own if re.fullmatch(r"([0-9]{1,3}\.){2}[0-9]{1,3}", each))
        version = next(usable, insurance.VERSIONS[_kind(place)])
        return bytes.fromhex("{:0>3}{:0>3}{:0>4}".format(*version.split(".")))


def _kind(place: Place) -> str:
    if not insurance.FORMS.keys() <= place.job.fields.keys():
        raise ValueError(f'this blank needs {insurance.KIND} = "statutory" under [holder]')
    return place.job.fields[insurance.KIND]
