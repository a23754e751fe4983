"""Turns a profile and an order into a card."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from cos import dialects
from cos.crypto.keys import Curve, PrivateKey, RsaPrivateKey
from cos.objects import CardAttributes, InvalidObject, ObjectSystem, codec, formats
from vicc.common import atr
from vicc.common.errors import ViccError
from vicc.common.toml import Table
from vicc.issuer import (
    authorisers,
    blanks,
    holder,
    identity,
    keygen,
    passwords,
    patients,
    professions,
    register,
)
from vicc.issuer.certificate_profiles import CERTIFICATE_PROFILES, CertificateProfile
from vicc.issuer.job import Job, Place
from vicc.issuer.naming import ordered
from vicc.issuer.order import Credential, Order, WishError, blaming
from vicc.issuer.origin import KeySize, Origin
from vicc.issuer.pki import Pki
from vicc.storage.profile import Profile

log = logging.getLogger(__name__)

MAX_KEYS = 64
MAX_CONTENT = 4 * 1024 * 1024
"""The octets in all the files of a card."""

_TEST_CARDS = "8027688311"  # health care, Germany, the issuer number of test cards
_NO_SEED = Origin.of_seed("")
_KEY_SIZES = {
    "rsa-private-key": ("bits", formats.number(1024, 4096)),
    "elc-private-key": ("curve", formats.choice(Curve)),
}
_EXPONENTS = range(2**16 + 1, 2**32)  # gemSpec_COS N002.100b


def issue(
    profile: Profile, order: Order, pki: Pki, warn: Callable[[str], None] = log.warning
) -> ObjectSystem:
    """A new card, with its own ICCSN and keys unless the order brings them.

    `warn` hears once of each value that is written though it cannot be valid.
    """
    warnings: list[str] = []
    kind, name = ("card", order.label) if order.label else ("profile", profile.name)
    place = f"{kind}/{order.instance}/{name}"
    origin, defaults = pki.origin.below(place), profile.holder
    if origin.secret or order.label or order.instance:
        defaults = patients.varied(defaults, origin if origin.secret else _NO_SEED.below(place))
    with _blaming(profile, "card"):
        attributes = _attributes(profile, order, origin)
    key_ids, sizes = key_objects(profile)
    with blaming("key"):
        own = _own_credentials(order.credentials, sizes)
    with _blaming(profile, "holder"):
        iccsn, certified = attributes.iccsn.hex(), _certified(profile, own)
        fields = holder.resolve(defaults, order, iccsn, certified, warnings.append)
    if order.holder.get("title", "").strip() and not _states_title(profile):
        warnings.append(
            "No certificate of this card states a title (gemSpec_PKI 5.2.1.3), so it is left out."
        )
    with blaming("role"):
        access_profile = professions.checked_access_profile(order.access_profile)
    conditions = authorisers.conditions(fields, access_profile) | profile.conditions
    with _blaming(profile, "MF"):
        condition_parser = codec.condition_parsers(profile.objects, conditions)
    job = Job(
        pki=pki,
        origin=origin,
        attributes=attributes,
        fields=fields,
        documents=order.documents,
        warn=warnings.append,
        validity=order.validity,
        access_profile=access_profile,
        condition_parser=condition_parser,
        key_ids=key_ids,
        keys=_new_keys(profile, sizes, own, origin) | {path: own[path].key for path in own},
        own_certificates={path: der for path, (_, der) in own.items() if der},
    )
    descriptions = dict(_descriptions(profile, job))
    if unplaced := sorted(job.own_certificates.keys() - job.certificates.keys()):
        raise WishError(
            "key",
            f"The card has no file for an X.509 certificate of {unplaced[0]}. Give the key alone.",
        )
    if job.access_profile and not job.with_role:
        raise WishError("role", "This card has no CV certificate for a role. Leave the option out.")
    with _blaming(profile, "MF"):
        card = ObjectSystem(attributes, codec.read_objects(descriptions, conditions))
    passwords.apply(order, card, personal_pins(profile), _lengths(profile))
    card.commit()
    for warning in dict.fromkeys(warnings):
        warn(warning)
    register.enter(register.on_card(card))
    return card


def personal_pins(profile: Profile) -> list[str]:
    """The paths of the passwords whose PIN is a blank."""
    return [
        path
        for path, table in profile.objects.items()
        if blanks.kind_of(table.get("secret")) == "pin"
    ]


def _lengths(profile: Profile) -> dict[str, tuple[int, int]]:
    """By path, the least and the greatest length of each PUK and CAN whose blank has them."""
    return {
        path: (blank["length"], blank.get("longest", blank["length"]))
        for path, table in profile.objects.items()
        for blank in (table.get("puk"), table.get("can"))
        if blank and blanks.kind_of(blank) in ("puk", "can") and "length" in blank
    }


@contextmanager
def _blaming(profile: Profile, place: str) -> Iterator[None]:
    try:
        yield
    except InvalidObject as error:
        raise profile.fault(error.path, error.cause) from None
    except ValueError as error:
        raise profile.fault(place, error) from None


def _attributes(profile: Profile, order: Order, origin: Origin) -> CardAttributes:
    table = dict(profile.card)
    if "iccsn" in table:
        raise ValueError("each card gets its own iccsn; write iccsn-prefix instead")
    try:
        prefix = formats.digits(0, holder.ICCSN_DIGITS).read(table.pop("iccsn-prefix", _TEST_CARDS))
    except ValueError as error:
        raise ValueError(f"iccsn-prefix {error}") from None
    with blaming("iccsn"):
        iccsn = (
            holder.new_iccsn(prefix, origin)
            if order.iccsn is None
            else holder.checked_iccsn(order.iccsn)
        )
    first_day = f"{order.validity.first_day:%y%m%d}"  # gemSpec_HBA_ObjSys Card-G2-A_3395
    attributes = codec.read_attributes(
        {"point-in-time": first_day} | table | {"iccsn": iccsn, "profile": profile.name}
    )
    dialects.check(attributes.dialect)
    for name in ("atr", "warm-atr", "contactless-atr"):
        if answer := getattr(attributes, name.replace("-", "_")):
            with _blaming(profile, f"card: {name}"):
                atr.check(answer)
    return replace(attributes, atr=order.atr, warm_atr=None) if order.atr else attributes


def key_objects(profile: Profile) -> tuple[dict[str, int], dict[str, KeySize]]:
    """The identifier and size of each private key, by path."""
    identifiers, sizes = {}, {}
    for path, table in profile.objects.items():
        if found := _KEY_SIZES.get(str(table.get("type")).lower()):
            attribute, size = found
            with _blaming(profile, f"{path}: id"):
                identifiers[path] = formats.hex_number(1).read(table.get("id"))
            with _blaming(profile, f"{path}: {attribute}"):
                sizes[path] = size.read(table.get(attribute))
    return identifiers, sizes


def _own_credentials(
    credentials: Mapping[str, Credential], sizes: Mapping[str, KeySize]
) -> dict[str, Credential]:
    own = ordered(credentials, sizes, "private key")
    for path, (key, _) in own.items():
        if keygen.size_of(key) != sizes[path]:
            raise ViccError(
                f"{path} takes {keygen.describe(sizes[path])}, and was given "
                f"{keygen.describe(keygen.size_of(key))}. Give it a key that fits."
            )
        if isinstance(key, RsaPrivateKey) and key.e not in _EXPONENTS:
            raise ViccError(
                f"The key for {path} has the public exponent {key.e}, which a card does not take. "
                "Give it a key with the exponent 65537."
            )
    return own


def _certificate_blanks(profile: Profile) -> Iterator[tuple[CertificateProfile, Table]]:
    kinds = {name.lower(): kind for name, kind in CERTIFICATE_PROFILES.items()}
    for blank in blanks.within([table.get("body") for table in profile.objects.values()], "x509"):
        if kind := kinds.get(str(blank.get("profile")).lower()):
            yield kind, blank


def _states_title(profile: Profile) -> bool:
    """In a certificate, or through a template of the profile's own."""
    kinds = [kind for kind, _ in _certificate_blanks(profile)]
    is_certified = any(kind.uses("title") or kind.has_personal_data for kind in kinds)
    return is_certified or "{title}" in str([profile.holder, profile.objects])


def _certified(profile: Profile, own: Mapping[str, Credential]) -> Iterator[dict[str, str]]:
    """What the user's certificates say, of those that stand where the holder's own would."""
    for kind, blank in _certificate_blanks(profile) if own else ():
        key = f"/{blank.get('key')}".lower()
        for path, (_, der) in own.items():
            if der and f"/{path}".lower().endswith(key):
                fields = identity.fields_of(der)
                if kind.uses("pseudonym") and "name" in fields:
                    fields["pseudonym"] = fields.pop("name")
                yield fields


def _new_keys(
    profile: Profile, sizes: Mapping[str, KeySize], own: Collection[str], origin: Origin
) -> dict[str, PrivateKey]:
    wanted = {
        path: size
        for path, size in sizes.items()
        if path not in own and blanks.kind_of(profile.objects[path].get("key")) == "key"
    }
    if len(wanted) > MAX_KEYS:
        raise profile.fault("MF", f"more than {MAX_KEYS} keys are to be generated")
    return keygen.generate(wanted, origin)


def _descriptions(profile: Profile, job: Job) -> Iterator[tuple[str, Table]]:
    digits = 0
    for path in profile.objects:
        table = _filled(profile, job, path)
        digits += len(table.get("body", "")) + len(str(table.get("records", "")))
        if digits > 2 * MAX_CONTENT:
            raise profile.fault(path, f"the files have more than {MAX_CONTENT:,} octets")
        yield path, table


def _filled(profile: Profile, job: Job, path: str) -> Table:
    table = dict(profile.objects[path])
    if path in job.keys and blanks.kind_of(table.get("key")) != "key":
        table["key"] = {"fill": "key"}  # The user brings a key that the profile leaves out.
    for attribute, value in table.items():
        with _blaming(profile, f"{path}: {attribute}"):
            table[attribute] = blanks.fill(value, Place(job, path, attribute))
    if str(table.get("type")).lower() == "transparent-ef":
        length = len(table.get("body", "")) // 2
        size = table.setdefault("size", length)
        is_personal = not isinstance(profile.objects[path].get("body", ""), str)
        if is_personal and isinstance(size, int) and length > size:
            raise WishError(
                "key" if job.own_certificates else "insurance-data" if job.documents else "field",
                f"{path} of {profile.path.name} has room for {size} octets, but its content has "
                f"{length}. Give a smaller certificate or shorter holder data.",
            )
    return table
