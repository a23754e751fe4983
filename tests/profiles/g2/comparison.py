"""Lists what a client could tell apart on two cards, but for keys, secrets and holders' data."""

import re
from itertools import product

from cos import objects
from cos.access.conditions import And, Keyword, Or
from cos.access.notation import format_condition
from cos.access.rules import Interface, LifeCycle
from cos.apdu import Header
from cos.objects import codec

SITUATIONS = {
    "se1": (LifeCycle.ACTIVATED, 1),
    "se2": (LifeCycle.ACTIVATED, 2),
    "se3": (LifeCycle.ACTIVATED, 3),
    "deactivated": (LifeCycle.DEACTIVATED, 1),
    "terminated": (LifeCycle.TERMINATED, 1),
}

# The headers of the commands that work on each kind of object (gemSpec_COS 14). `rr` stands for the
# object's reference, `ss` for its short file identifier in P1, `tt` for that in P2.
_LIFE_CYCLE = "0044{0} 0004{0} 00E4{0} 00E8{0} "
_HEADERS = {
    objects.Folder: _LIFE_CYCLE.format("0000")
    + "00E60000 00FE0000 00EA0000 80FA0000 80840000 80828000",
    objects.TransparentEf: _LIFE_CYCLE.format("0000")
    + " ".join(
        command + address
        for command in ("00B0", "00D6", "000E", "800E")
        for address in ("0000", "0001", "ss00")
    )
    + " 00D00000 00D0ss00",
    objects.RecordEf: _LIFE_CYCLE.format("0000")
    + "00B20104 00A20104 00DC0104 000C0104 800C0104 00080104 00060104 00E20000 00E200tt",
    objects.Password: _LIFE_CYCLE.format("10rr")
    + "002000rr 802000rr 002400rr 002401rr 002600rr 002601rr 002800rr 002801rr "
    + "002C00rr 002C01rr 002C02rr 002C03rr",
    objects.SecretKeyObject: _LIFE_CYCLE.format("20rr")
    + "00880000 00820000 00860000 002A9E9A 002A8086 002A86B8 "
    + "004680rr 004681rr 004684rr 0046C0rr 0046C4rr 00468100",
    objects.PublicKeyObject: _LIFE_CYCLE.format("2100") + "00820000 00860000",
}
_SESSION_KEY_HEADERS = "002A8E80 002A00A2 002A8086 002A8680"
_ANSWERS_WITH_DATA = re.compile("00B0|00B2|00A2|8084|80FA|0088|0086|002A[89]|0046(8[01]|C0)")

_PERSONAL_FILES = re.compile(r"EF\.(C\..*|ATR|Version2|GDO|PD|VD|GVD|StatusVD)")
_NOT_COMPARED_AS_THEY_ARE = re.compile(
    "contact.*|.*-rules|algorithms|start-ssec|key|enc-key|mac-key|expires|secret|puk|can"
)


def differences(ours, theirs, interfaces=tuple(Interface)):
    """Lines of the form `PATH ASPECT: ours | theirs`."""
    own, other = ({obj.path: obj for obj in card} for card in (ours, theirs))
    lines = [f"{path}: only ours" for path in own.keys() - other.keys()]
    lines += [f"{path}: only theirs" for path in other.keys() - own.keys()]
    for path in own.keys() & other.keys():
        left, right = _facts(own[path], interfaces), _facts(other[path], interfaces)
        lines += [
            f"{path} {aspect}: {left.get(aspect, '-')} | {right.get(aspect, '-')}"
            for aspect in left.keys() | right.keys()
            if left.get(aspect) != right.get(aspect)
        ]
    return sorted(lines)


def headers(obj):
    """In hex, the header of each variant of each command that works on the object."""
    text = next(text for kind, text in _HEADERS.items() if isinstance(obj, kind))
    if isinstance(obj, objects.VerificationKeyObject):
        text += " 002A00BE" if obj.rights else " 002A00AE"
    if isinstance(obj, objects.EnciphermentKeyObject):
        text += " 002A8680"
    sfid = getattr(obj, "sfid", None) or 0
    for mark, value in ("rr", getattr(obj, "reference", 0)), ("ss", 0x80 | sfid), ("tt", sfid << 3):
        text = text.replace(mark, f"{value:02X}")
    return text.split()


def alternatives(rules, interface, situation, header):
    """The least sets of terms that each allow the command, however the rule is written."""
    command = Header(*bytes.fromhex(header))
    in_force = rules.in_force(interface, *SITUATIONS[situation])
    found = _terms(Or(tuple(rule.condition for rule in in_force if rule.mode.matches(command))))
    if not _ANSWERS_WITH_DATA.match(header):  # gemSpec_HBA_ObjSys 1.5.1 c
        found = {terms - {"SmRspEnc"} for terms in found}
    return {terms for terms in found if not any(other < terms for other in found)}


def _terms(condition):
    match condition:
        case Keyword.ALWAYS:
            return {frozenset()}
        case Keyword.NEVER:
            return set()
        case Or(parts):
            return set().union(*map(_terms, parts))
        case And(parts):
            return {frozenset().union(*choice) for choice in product(*map(_terms, parts))}
    # A channel has one flag list at a time, so two flags are required together or apart alike.
    if flags := re.fullmatch(r"AUT\(flagTI\.(.*)\)", text := format_condition(condition)):
        return {frozenset(f"flagTI.{bit}" for bit in flags[1].split("+"))}
    return {frozenset([text])}


def _facts(obj, interfaces):
    facts = {
        key: value
        for key, value in codec.describe(obj).items()
        if not _NOT_COMPARED_AS_THEY_ARE.fullmatch(key)
    }
    if _PERSONAL_FILES.fullmatch(obj.name):
        facts.pop("body", None)
    if obj.name.startswith("PuK.RCA.CS."):
        del facts["id"]
    if isinstance(obj, objects.PrivateKeyObject | objects.PublicKeyObject):
        facts["available"] = obj.key is not None
    for se in (1, 2) if obj.parent == "MF/DF.QES" else (1,):
        if isinstance(obj, objects.SecretKeyObject):
            facts[f"algorithms.se{se}"] = " ".join(sorted(obj.algorithms_in(se))) or "none"
        if isinstance(obj, objects.Password):
            facts[f"start-ssec.se{se}"] = obj.uses_per_verification(se)
    for name, rules, commands in _rule_sets(obj):
        for interface, situation, header in product(interfaces, SITUATIONS, commands):
            if found := alternatives(rules, interface, situation, header):
                facts[f"{name}{interface}.{situation} {header}"] = " or ".join(
                    sorted("+".join(sorted(terms)) or "ALWAYS" for terms in found)
                )
    return facts


def _rule_sets(obj):
    yield "", obj.rules, headers(obj)
    if isinstance(obj, objects.SecretKeyObject):
        yield "session-key.", obj.session_key_rules, _SESSION_KEY_HEADERS.split()
    if isinstance(obj, objects.VerificationKeyObject):
        yield "verification-key.", obj.verification_key_rules, headers(obj)
        yield "authentication-key.", obj.authentication_key_rules, headers(obj)
