"""Whose card it is, as its X.509 certificates say."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from cryptography import x509
from cryptography.x509.oid import NameOID

from cos import tlv
from cos.objects import ObjectSystem, TransparentEf
from vicc.common.certificates import UNREADABLE, is_authority

# Cards of 2015 state cA = FALSE in basicConstraints, which DER leaves out.
_SPELLED_OUT_DEFAULT = re.compile(
    rb"(?<=\x06\x03\x55\x1d)\x13(?=(?:\x01\x01\xff)?\x04\x05\x30\x03\x01\x01\x00)"
)
_MARKS = re.compile(r"(:PN)?[ -]*(TEST-ONLY|NOT-VALID)")
_SUBJECT_FIELDS = {
    NameOID.COMMON_NAME: "name",
    NameOID.GIVEN_NAME: "given-name",
    NameOID.SURNAME: "surname",
    NameOID.TITLE: "title",
    NameOID.ORGANIZATION_NAME: "organization",
    NameOID.STREET_ADDRESS: "street",
    NameOID.POSTAL_CODE: "postal-code",
    NameOID.LOCALITY_NAME: "city",
}
_UNITS = {"insurant-id": "[A-Z][0-9]{9}", "insurer-id": "[0-9]{9}"}  # gemSpec_PKI 5.1.2


class Holder(NamedTuple):
    """`None` stands for what the card does not tell."""

    name: str | None = None
    telematik_id: str | None = None
    insurant_id: str | None = None
    profession: str | None = None
    """Its German title."""
    valid_from: date | None = None
    valid_until: date | None = None

    def __str__(self) -> str:
        """Empty if nothing is known."""
        until = f"valid until {self.valid_until}" if self.valid_until else None
        parts = (self.name, self.profession, self.telematik_id, self.insurant_id, until)
        return ", ".join(filter(None, parts))

    def as_json(self) -> dict[str, str | None]:
        return {key: str(value) if value else None for key, value in self._asdict().items()}


def holder_of(objects: ObjectSystem) -> Holder:
    """Of any card. The first certificate that has an identifier counts, or else the first."""
    with warnings.catch_warnings(action="ignore"):  # about certificates that bend a rule
        holders = list(_holders(objects))
    identified = (holder for holder in holders if holder.telematik_id or holder.insurant_id)
    return next(identified, holders[0] if holders else Holder())


def fields_of(der: bytes) -> dict[str, str]:
    """The holder fields that a certificate states, with `profession-title`."""
    with suppress(*UNREADABLE), warnings.catch_warnings(action="ignore"):
        return _fields(_load(der))
    return {}


def _holders(objects: ObjectSystem) -> Iterator[Holder]:
    for file in objects.all(TransparentEf):
        if not file.body.startswith(b"\x30\x82"):
            continue
        with suppress(tlv.TlvError, *UNREADABLE):
            certificate = _load(file.body[: tlv.read(file.body)[1]])
            fields = _fields(certificate)
            if not is_authority(certificate):
                yield Holder(
                    fields.get("name"),
                    fields.get("telematik-id"),
                    fields.get("insurant-id"),
                    fields.get("profession-title"),
                    certificate.not_valid_before_utc.date(),
                    certificate.not_valid_after_utc.date(),
                )


def _load(der: bytes) -> x509.Certificate:
    """For reading only. An extension that would be refused gets an OID that means nothing."""
    return x509.load_der_x509_certificate(_SPELLED_OUT_DEFAULT.sub(b"\x7f", der))


def _fields(certificate: x509.Certificate) -> dict[str, str]:
    fields = {}
    for attribute in certificate.subject:
        text = _MARKS.sub("", str(attribute.value)).strip()
        if attribute.oid in _SUBJECT_FIELDS:
            fields[_SUBJECT_FIELDS[attribute.oid]] = text
        elif attribute.oid == NameOID.ORGANIZATIONAL_UNIT_NAME:
            fields |= {name: text for name, form in _UNITS.items() if re.fullmatch(form, text)}
    with suppress(*UNREADABLE):
        for extension in (each.value for each in certificate.extensions):
            if isinstance(extension, x509.Admissions):
                fields |= _admission(extension)
            elif isinstance(extension, x509.SubjectAlternativeName):
                for address in extension.get_values_for_type(x509.RFC822Name)[:1]:
                    fields["email"] = address
    return {name: text for name, text in fields.items() if text}


def _admission(admissions: x509.Admissions) -> dict[str, str]:
    fields = {}
    if isinstance(admissions.authority, x509.DirectoryName):
        for each in admissions.authority.value.get_attributes_for_oid(NameOID.ORGANIZATION_NAME):
            fields["chamber"] = str(each.value)
    for info in [info for admission in admissions for info in admission.profession_infos][:1]:
        fields["telematik-id"] = info.registration_number or ""
        fields["profession-title"] = next(iter(info.profession_items), "")
        fields["profession"] = next((oid.dotted_string for oid in info.profession_oids or ()), "")
    return fields
