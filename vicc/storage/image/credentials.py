"""Passwords and keys of an image (gemSpec_COS 8.4 to 8.6)."""

import math
from collections.abc import Callable
from contextlib import suppress

from cryptography.hazmat.primitives.asymmetric.rsa import rsa_recover_prime_factors

from cos.access.notation import format_credential
from cos.crypto.algorithms import Algorithm, Oid
from cos.crypto.keys import Curve
from cos.objects import TransportStatus
from cos.objects.codec import Description
from cos.tlv import minimal_octets
from vicc.storage.image.attributes import (
    Attributes,
    Unsupported,
    date,
    flag,
    identifier,
    number,
    octets,
    one_of,
    pin,
)
from vicc.storage.image.rules import read_chat
from vicc.storage.image.terms import Term, parse_list, quoted, se_number

_SE_NUMBERS = range(1, 5)  # N007.900
_ALGORITHMS = {algorithm.lower(): algorithm.value for algorithm in Algorithm}
_TRANSPORT = {status.replace("-", "").lower(): status.value for status in TransportStatus}
_CURVE = one_of((curve.value for curve in Curve), "curve")
_OID = one_of(Oid, "oid")
_KEY_MODE = one_of(("AES_128", "AES_192", "AES_256"), "keyMode")
_STAND_INS: dict[str, Description] = {
    "pwdIdentifier": {"type": "password", "min-length": 4, "max-length": 12},
    "keyIdentifier": {"type": "symmetric-key", "algorithms": []},
}


def password(source: Attributes) -> None:
    _any_password(source, "password")
    source.copy("secret", "secret", pin)
    source.copy("puk", "PUK", pin)
    source.copy("puk-usage", "pukUsage", number)
    source.copy("min-length", "minimumLength", number)
    source.copy("max-length", "maximumLength", number)
    source.copy("start-retry-counter", "startRetryCounter", number)
    source.copy("retry-counter", "retryCounter", number)
    source.assume("min-length", 4, "it is taken as 4")  # N008.000
    source.assume("max-length", 12, "it is taken as 12")
    source.assume("start-retry-counter", 3, "it is taken as 3")
    source.description.setdefault("retry-counter", source.description["start-retry-counter"])
    if word := source.get("transportStatus", str):
        status = _TRANSPORT.get(word.replace("-", "").replace("_", "").lower())
        if status is None:
            source.notify(f"the transportStatus {quoted(word)} is taken as transportPIN")
        source.description["transport-status"] = status or TransportStatus.TRANSPORT_PIN.value


def multi_reference_password(source: Attributes) -> None:
    _any_password(source, "multi-reference-password")
    source.copy("password-reference", "passwordReference", identifier(1))


def symmetric_key(source: Attributes) -> None:
    _secret_key(source, "symmetric-key")
    source.copy("enc-key", "encKey", octets)
    source.copy("mac-key", "macKey", octets)
    bits = 4 * len(source.description.get("enc-key", ""))
    mode = source.get("keyMode", str.upper) or ""
    if bits and mode.startswith("AES") and _KEY_MODE(mode) != f"AES_{bits}":
        raise ValueError(f"keyMode is {mode}, but encKey has {bits} bits")
    if mode and not mode.startswith("AES") and "DES" not in mode:
        raise Unsupported(f"the keyMode {quoted(mode)} is not known")


def connection_key(source: Attributes) -> None:
    _secret_key(source, "connection-key")
    source.copy("can", "can", pin)


def private_rsa_key(source: Attributes) -> None:
    _secret_key(source, "rsa-private-key")
    source.copy("bits", "modulusLength", number)
    source.ignore("dP", "dQ", "c")
    key = _rsa_numbers(*(source.get(name, number) or 0 for name in "nedpq"))
    if key:
        source.description.setdefault("bits", key["n"].bit_length())
    _set_private_key(source, {name: minimal_octets(value).hex() for name, value in key.items()})


def private_elc_key(source: Attributes) -> None:
    _secret_key(source, "elc-private-key")
    source.copy("curve", "domainParameterOid", _CURVE)
    d, point = source.get("privateKey", number), source.get("P", number)
    key = {}
    if d is not None and "curve" in source.description:
        curve = Curve(source.description["curve"])
        if point and point < curve.order and d >> 2 * curve.bits == 0x04:
            source.notify("privateKey and P are swapped; they are read the other way round")
            d = point
        key = {"curve": curve.value, "d": minimal_octets(d).hex()}
    _set_private_key(source, key)


def public_key(kind: str, source: Attributes) -> None:
    source.description["type"] = kind
    source.copy("id", "keyIdentifier", octets)
    source.copy("oid", "oid", _OID)
    source.copy("rights", "CHAT", _flag_list)
    source.copy("rights", "CHA", lambda text: f"CHA.{octets(text)}")
    source.copy("expires", "expirationDate", date)
    source.ignore("modulusLength")
    curve = source.get("domainParameterOid", _CURVE)
    if point := source.get("P", octets):
        if not curve:
            raise ValueError("domainParameterOid is missing")
        source.description["key"] = {"curve": curve, "point": point}
    elif n := source.get("n", number):
        source.description["key"] = {"n": minimal_octets(n).hex(), "e": _exponent(source)}
    source.ignore("n", "e")
    for name in ("privateKey", "d"):
        if source.get(name, str):
            source.notify("the private half is left out, as a card holds only the public key")
    if kind == "public-verification-key":
        source.description |= {
            "verification-key-rules": source.rules("accessRulesVerification"),
            "authentication-key-rules": source.rules("accessRulesAuthentication"),
        }


def stand_in(source: Attributes) -> Description | None:
    """An unusable password or key in the place of one that is left out.

    Without it, a rule's reference would reach one of the same number in a folder above (9.2.2).
    """
    for name, description in _STAND_INS.items():
        with suppress(ValueError):
            found = source.get(name, lambda text: number(text) if len(text) <= 4 else None)
            if found is not None and found < 0x80:
                return description | {"id": f"{found:02X}"}
    return None


def _any_password(source: Attributes, kind: str) -> None:
    source.description["type"] = kind
    source.copy("id", "pwdIdentifier", identifier(1))
    source.copy("enabled", "flagEnabled", flag)
    source.copy("start-ssec", "startSSecList", lambda text: _by_se(text, _uses))
    source.assume("start-ssec", 1, "a verification is good for one use")


def _secret_key(source: Attributes, kind: str) -> None:
    def algorithms(term: Term) -> list[str]:
        names = list(map(str, (term,) if term.word else term.items or ()))
        for name in names:
            if name.lower() not in _ALGORITHMS:
                source.notify(f"the unknown algorithm {quoted(name)} is left out")
        known = (_ALGORITHMS[name.lower()] for name in names if name.lower() in _ALGORITHMS)
        return list(dict.fromkeys(known))

    source.description["type"] = kind
    source.copy("id", "keyIdentifier", identifier(1))
    source.copy("number-scenario", "numberScenario", number)
    source.copy(
        "algorithms", "algorithmIdentifier", lambda text: algorithms(Term("", parse_list(text)))
    )
    source.copy("algorithms", "listAlgorithmIdentifier", lambda text: _by_se(text, algorithms))
    source.assume("algorithms", [], "the key has no use")
    source.description["session-key-rules"] = source.rules("accessRulesSessionkeys")


def _by_se(text: str, convert: Callable[[Term], object]) -> object:
    """Reads `{(1,value),(2,value)}`."""
    found: dict[int | None, object] = {}
    for entry in parse_list(text):
        if entry.word or len(entry.items or ()) != 2:
            raise ValueError(f"a pair of SE and value is expected, not {quoted(entry)}")
        se, term = entry.items or ()
        value = convert(term)
        if found.setdefault(se_number(se), value) != value:
            raise ValueError(f"SE {se} is given twice, with different values")
    if found.keys() == {None}:
        return found[None]
    if None in found:
        found = dict.fromkeys(_SE_NUMBERS, found.pop(None)) | found
    return {f"se{se}": value for se, value in found.items()}


def _uses(term: Term) -> int | str:
    return "unlimited" if str(term).upper() == "INFINITY" else number(str(term))


def _flag_list(text: str) -> str:
    if chat := read_chat(text):
        return format_credential(chat)
    raise Unsupported(f"the flag list {quoted(text)} is not known")


def _exponent(source: Attributes) -> str:
    if not (e := source.get("e", number)):
        raise ValueError("e is missing")
    return minimal_octets(e).hex()


def _rsa_numbers(n: int, e: int, d: int, p: int, q: int) -> dict[str, int]:
    """The whole key from e and either d or the primes; empty if it has no private part."""
    if not (d or p or q):
        return {}
    try:
        if n and not (p and q):
            p, q = (p or n // q, q or n // p) if p or q else rsa_recover_prime_factors(n, e, d)
        d = d or pow(e, -1, math.lcm(p - 1, q - 1))
    except ValueError:
        raise ValueError("n, e, d, p and q are not the numbers of one RSA key") from None
    return {"n": n or p * q, "e": e, "d": d, "p": p, "q": q}


def _set_private_key(source: Attributes, key: dict[str, str]) -> None:
    available = source.get("keyAvailable", flag)
    if key and available is False:
        source.notify("keyAvailable is FALSE, so the key's numbers are left out")
    elif key:
        source.description["key"] = key
    elif available:
        source.notify("keyAvailable is TRUE, but the key has no numbers; it is taken as FALSE")
