"""What may be told of a card: its tree, counters and certificates, as values that fit JSON.

Each value is picked by name, so that no secret, present or future, gets in by default.
"""

import hashlib
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from cos import cvc, tlv
from cos.access.notation import format_credential
from cos.objects import (
    UNLIMITED,
    CardAttributes,
    CardObject,
    ConnectionKeyObject,
    DesKeyObject,
    ElcPrivateKeyObject,
    ElementaryFile,
    Folder,
    IntroductionKeyObject,
    ObjectSystem,
    Password,
    PrivateKeyObject,
    PublicKeyObject,
    RecordEf,
    RsaPrivateKeyObject,
    SecretKeyObject,
    SymmetricKeyObject,
    TransparentEf,
    codec,
)

Summary = dict[str, Any]

# RFC 4519 names those parts of a health card's subject that RFC 4514 leaves as numbers.
_ATTRIBUTE_NAMES = {
    "2.5.4.4": "SN",
    "2.5.4.5": "serialNumber",
    "2.5.4.12": "title",
    "2.5.4.17": "postalCode",
    "2.5.4.42": "givenName",
}


def of_card(attributes: CardAttributes) -> Summary:
    return {
        "label": attributes.label,
        "title": attributes.title,
        "profile": attributes.profile or None,
        "dialect": attributes.dialect,
        "iccsn": _hex(attributes.iccsn),
        "atr": _hex(attributes.atr),
        "warm_atr": _hex(attributes.warm_atr or attributes.atr),
        "life_cycle": attributes.life_cycle.value,
        "point_in_time": _day(attributes.point_in_time),
        "channels": attributes.channels,
        "buffers": attributes.buffers._asdict(),
    }


def of_object(obj: CardObject, objects: ObjectSystem) -> Summary:
    summary: Summary = {
        "path": obj.path,
        "name": obj.name,
        "type": codec.type_name(obj),
        "life_cycle": obj.life_cycle.value,
    }
    match obj:
        case Folder():
            summary |= {"fid": _number(obj.fid, 2), "aids": list(map(_hex, obj.aids))}
        case ElementaryFile():
            summary |= _file(obj)
        case Password():
            summary |= _password(obj, objects)
        case SecretKeyObject():
            summary |= _secret_key(obj)
        case PublicKeyObject():
            summary |= _public_key(obj)
        case IntroductionKeyObject():
            summary |= _introduction_key(obj)
    return summary


def _file(ef: ElementaryFile) -> Summary:
    summary: Summary = {"fid": _number(ef.fid, 2), "sfid": _number(ef.sfid, 1)}
    if isinstance(ef, TransparentEf):
        summary |= {"size": ef.size, "used": len(ef.body), "certificate": _certificate(ef.body)}
    elif isinstance(ef, RecordEf):
        summary |= {
            "structure": ef.structure.value,
            "records": len(ef.records),
            "max_records": ef.max_records,
            "max_record_length": ef.max_record_length,
        }
    return summary


def _password(password: Password, objects: ObjectSystem) -> Summary:
    holder = objects.secret_holder(password)
    assert holder is not None  # The object system has checked N016.320f.
    return {
        "reference": _number(password.reference, 1),
        "enabled": password.enabled,
        "secret_of": holder.path,
        "retries_left": holder.retry_counter,
        "max_retries": holder.start_retry_counter,
        "puk_uses_left": holder.puk_usage,
        "transport_status": holder.transport_status.value,
        "min_length": holder.min_length,
        "max_length": holder.max_length,
        "uses_per_verification": _by_se(
            password.start_ssec, lambda uses: "unlimited" if uses == UNLIMITED else uses
        ),
    }


def _secret_key(key: SecretKeyObject) -> Summary:
    summary: Summary = {
        "reference": _number(key.reference, 1),
        "algorithms": _by_se(key.algorithms, lambda listed: list(map(str, listed))),
    }
    if isinstance(key, RsaPrivateKeyObject):
        summary["bits"] = key.bits
    elif isinstance(key, ElcPrivateKeyObject):
        summary["curve"] = key.curve.value
    available = (
        (isinstance(key, PrivateKeyObject) and key.key)
        or (isinstance(key, SymmetricKeyObject) and key.enc_key)
        or (isinstance(key, ConnectionKeyObject) and key.can)
        or (isinstance(key, DesKeyObject) and key.secret)
    )
    return summary | {"available": bool(available), "number_scenario": key.number_scenario}


def _public_key(key: PublicKeyObject) -> Summary:
    return {
        "reference": _hex(key.id),
        "oid": key.oid.value,
        "available": key.key is not None,
        "rights": format_credential(key.rights) if key.rights else None,
        "expires": _day(key.expires),
        "residence": key.residence.value,
    }


def _introduction_key(key: IntroductionKeyObject) -> Summary:
    return {
        "reference": _hex(key.id),
        "algorithms": _by_se(key.algorithms, lambda listed: list(map(str, listed))),
        "rights": format_credential(key.rights) if key.rights else None,
    }


def _certificate(body: bytes) -> Summary | None:
    with suppress(ValueError):  # Most files hold something else.
        first, end = tlv.read(body)
        found = _x509(body[:end]) if first.tag == 0x30 else _cv(body[:end])
        return found and found | {"sha256": hashlib.sha256(body[:end]).hexdigest().upper()}
    return None


def _x509(der: bytes) -> Summary | None:
    from cryptography import x509  # Takes 40 ms, and only some summaries need it.

    names = {x509.ObjectIdentifier(oid): name for oid, name in _ATTRIBUTE_NAMES.items()}
    # The warnings are about others' departures from RFC 5280.
    with warnings.catch_warnings(action="ignore"), suppress(x509.InvalidVersion, TypeError):
        certificate = x509.load_der_x509_certificate(der)
        return {
            "format": "X.509",
            "subject": certificate.subject.rfc4514_string(names),
            "issuer": certificate.issuer.rfc4514_string(names),
            "serial": f"{certificate.serial_number:X}",
            "valid_from": certificate.not_valid_before_utc.date().isoformat(),
            "valid_until": certificate.not_valid_after_utc.date().isoformat(),
        }
    return None


def _cv(encoded: bytes) -> Summary:
    certificate = cvc.parse(encoded)
    dated = certificate if isinstance(certificate, cvc.ElcCertificate) else None
    return {
        "format": "CV",
        "subject": _hex(certificate.holder) or None,  # That of E-Sign K is inside the signature.
        "issuer": _hex(certificate.authority),
        "serial": None,
        "valid_from": dated and _day(dated.effective),
        "valid_until": dated and _day(dated.expiration),
    }


def _by_se(values: Mapping[int | None, Any], convert: Callable[[Any], object]) -> Summary:
    return {f"se{se}" if se else "any": convert(value) for se, value in values.items()}


def _day(digits: bytes | None) -> str | None:
    return "20{}{}-{}{}-{}{}".format(*digits) if digits and any(digits) else None


def _number(value: int | None, size: int) -> str | None:
    return None if value is None else f"{value:0{2 * size}X}"


def _hex(octets: bytes) -> str:
    return octets.hex().upper()
