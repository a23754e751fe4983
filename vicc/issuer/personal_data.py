"""The optional extensions of a QES certificate of generation 1 (HPC Part 2, Table 231)."""

from collections.abc import Iterator, Mapping

from cryptography import x509

from cos import tlv
from vicc.common import der
from vicc.issuer import forms
from vicc.issuer.order import WishError

_COUNTRY = forms.pattern("[A-Z]{2}", "Give the two letters of ISO 3166, such as DE")


def _noon(value: str) -> str:
    """RFC 3739 3.2.2: no time zone makes another day of it."""
    return forms.day(value) + "120000Z"


def _gender(value: str) -> str:
    if letter := {"M": "M", "W": "F"}.get(forms.gender(value)):
        return letter
    raise ValueError("Give male or female, or none: the certificate knows no other")


_ATTRIBUTES: dict[str, tuple[str, int, forms.Form]] = {  # B.2.9.5
    "title": ("55040C", der.UTF8_STRING, forms.text(64)),
    "birth-date": ("2B06010505070901", der.GENERALIZED_TIME, _noon),
    "birth-place": ("2B06010505070902", der.UTF8_STRING, forms.text(128)),
    "gender": ("2B06010505070903", der.PRINTABLE_STRING, _gender),
    "nationality": ("2B06010505070904", der.PRINTABLE_STRING, _COUNTRY),
    "country": ("2B06010505070905", der.PRINTABLE_STRING, _COUNTRY),
    "birth-surname": ("2B2408030E", der.UTF8_STRING, forms.text(64)),
}
_TEXTS = {  # B.2.9.13, B.2.9.14
    "restriction": ("1.3.36.8.3.8", 1024),
    "additional-information": ("1.3.36.8.3.15", 2048),
}


def extensions(fields: Mapping[str, str]) -> Iterator[x509.ExtensionType]:
    attributes = [
        der.sequence(
            tlv.encode(der.OID, bytes.fromhex(oid)),
            tlv.encode(der.SET, _encoded(name, fields[name], tag, form)),
        )
        for name, (oid, tag, form) in _ATTRIBUTES.items()
        if fields.get(name)
    ]
    if attributes:
        yield x509.UnrecognizedExtension(
            x509.ObjectIdentifier("2.5.29.9"), der.sequence(*attributes)
        )
    for name, (oid, longest) in _TEXTS.items():
        if fields.get(name):
            value = _encoded(name, fields[name], der.UTF8_STRING, forms.text(longest))
            yield x509.UnrecognizedExtension(x509.ObjectIdentifier(oid), value)


def _encoded(name: str, value: str, tag: int, form: forms.Form) -> bytes:
    try:
        return tlv.encode(tag, form(value).encode())
    except ValueError as cure:
        raise WishError(name, f"The {name} {value!r} does not fit a certificate. {cure}.") from None
