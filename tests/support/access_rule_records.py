"""Reads the records of an EF.ARR (ISO/IEC 7816-4, expanded format) with none of our own code."""

from tests.support.plain_elc import take

# The access mode byte of an EF, from its lowest bit up.
TRANSPARENT = ("B0", "D6 0E", "D0", "04", "44", "E8", "E4")
STRUCTURED = ("B2 A2", "DC 0C", "D2 E2", "04", "44", "E8", "E4")


def decode(record, access_mode_bits=TRANSPARENT):
    """A list of rules, each a list of patterns such as `?? 2A 9E 9A` and a condition as text."""
    rules = []
    for tag, value in _objects(record):
        if tag == "80":
            chosen = (ins for bit, ins in enumerate(access_mode_bits) if value[0] >> bit & 1)
            rules.append(([f"?? {ins} ?? ??" for ins in " ".join(chosen).split()], []))
        elif tag[0] == "8":
            rules.append((_headers(int(tag[1], 16), value), []))
        else:
            rules[-1][1].append(_condition(tag, value))
    return [(patterns, " AND ".join(conditions)) for patterns, conditions in rules]


def _objects(octets):
    while octets:
        tag = octets[: 2 if octets[0] & 0x1F == 0x1F else 1].hex().upper()
        size = len(octets)
        value, octets = take(tag, octets)
        assert size - len(octets) == len(tag) // 2 + (1 if len(value) < 128 else 2) + len(value)
        yield tag, value


def _headers(present, value):
    """The low bits of the tag say which of CLA, INS, P1 and P2 each header has."""
    count, rest = divmod(len(value), present.bit_count())
    assert not rest
    octets = iter(value)
    return [
        " ".join(f"{next(octets):02X}" if present & bit else "??" for bit in (8, 4, 2, 1))
        for _ in range(count)
    ]


def _condition(tag, value):
    if tag in ("A0", "AF"):
        terms = (_condition(*inner) for inner in _objects(value))
        return "(" + (" OR " if tag == "A0" else " AND ").join(terms) + ")"
    if tag == "A4":
        fields = {tag: value.hex().upper() for tag, value in _objects(value)}
        proof = {"08": "PWD", "80": "AUT"}[fields["95"]]
        return f"{proof}(CHA.{fields['5F4C']})" if "5F4C" in fields else f"{proof}({fields['83']})"
    return {("90", b""): "ALWAYS", ("97", b""): "NEVER"}[tag, value]
