"""EF.ARR has the document's records, and they state the rules that the card enforces."""

import pytest

from cos.access.modes import AccessMode
from cos.access.notation import parse_condition
from cos.access.rules import Interface, LifeCycle
from cos.objects import ElementaryFile, RecordEf
from tests.profiles.cards import new_card
from tests.profiles.smc_g1.host import SELECT_ESIGN, SELECT_SMA, card_to_order
from tests.support.access_rule_records import STRUCTURED, TRANSPARENT, decode
from tests.support.apdus import result
from tests.support.cards import play

spec = pytest.mark.spec

SESSION = ("session_key_rules", (2,), (6, 7, 8, 9, 10))
# By object: which of its rules, in which SEs, and the records that state them.
REFERENCES = {
    "PuK.RCA.CS": [
        ("rules", (1, 2), (2,)),
        ("verification_key_rules", (1, 2), (2,)),
        ("authentication_key_rules", (1, 2), (5,)),
    ],
    "PrK.SMC.AUTR_CVC": [("rules", (1, 2), (3, 5)), SESSION],
    "PrK.SMC.AUTD_RPS_CVC": [("rules", (1,), (5,)), ("rules", (2,), (4, 5)), SESSION],
    "PrK.SMC.AUTD_RPE_CVC": [("rules", (1, 2), (12, 5))],
    "PIN.SMC": [("rules", (1, 2), (11,))],
    "MF": [("rules", (1, 2), ())],
    "DF.SMA": [("rules", (1,), ())],
    "EF.SMD": [("rules", (1,), (2,))],
    "EF.NET": [("rules", (1,), (2,))],
    "DF.ESIGN": [("rules", (1,), (2,))],
    "PrK.HCI.ASIG": [("rules", (1,), (3,))],
    "PrK.HCI.AUT": [("rules", (1,), (4,))],
    "PrK.HCI.ENC": [("rules", (1,), (5,))],
}
OTHER_FILES = [("rules", (1, 2), (1,))]

# A command of each kind that consults a rule, and the variants that the records tell apart.
HEADERS = [
    AccessMode.parse(header)
    for header in """
        00B00000 00D60000 000E0000 00B20104 00A20104 00DC0104 000C0104 00E20000 00040000 00440000
        00E40000 00EA0000 00080104 00060104 00468100 00820000 00880000 00C30000 80828000 00200001
        80200001 00240001 00240101 002C0001 002C0101 002C0201 002C0301 00260101 00280101 002A00AE
        002A8E80 002A00A2 002A8680 002A8086 002A86B8 002A90A0 002A9E9A 002A9EAC
    """.split()  # noqa: SIM905
]


def records(smc, folder):
    aids = smc.objects[folder].aids
    play(smc, f"00 A4 04 0C {len(aids[0]):02X} {aids[0].hex()} -> 9000" if aids else "reset")
    count = len(smc.objects[f"{folder}/EF.ARR"].records)
    return {n: result(smc, f"00 B2 {n:02X} 7C 00") for n in range(1, count + 1)}


def by_header(rules):
    return {header: rule for mode, rule in rules for header in HEADERS if mode.matches(header)}


@spec("HPC Part 3, Annex A")
@pytest.mark.parametrize(
    ("profile", "order"),
    [
        ("smc-a-g1", {}),
        ("smc-a-g1", {"profession": "hospital"}),
        ("smc-a-g1", {"role": "0"}),
        ("smc-b-g1", {"profession": "hospital"}),
    ],
)
def test_the_records_state_every_rule_of_every_object(profile, order):
    smc = card_to_order(profile, **order)
    unused = {(f, n) for f in {obj.folder for obj in smc.objects} for n in records(smc, f)}
    for obj in smc.objects:
        listed = records(smc, obj.folder)
        bits = STRUCTURED if isinstance(obj, RecordEf) else TRANSPARENT
        assert obj.name in REFERENCES or isinstance(obj, ElementaryFile)
        for attribute, environments, numbers in REFERENCES.get(obj.name, OTHER_FILES):
            stated = by_header(
                (AccessMode.parse(pattern), parse_condition(condition))
                for number in numbers
                for patterns, condition in decode(listed[number], bits)
                for pattern in patterns
            )
            for se in environments:
                rules = getattr(obj, attribute).in_force(Interface.CONTACT, LifeCycle.ACTIVATED, se)
                assert by_header(rules) == stated, (obj.path, attribute, se)
            unused -= {(obj.folder, number) for number in numbers}
    assert not unused


def role(number):
    return f"A4 0D 950180 5F4C07 D27600004000{number}"


@spec("HPC Part 3, Tables A.2, A.5")
def test_the_records_of_type_a():
    play(
        new_card("smc-a-g1"),
        f"""
        00 A4 02 0C 02 2F0F -> 9000
        00 B2 01 04 00 -> 80 01 01 9000 9000
        00 B2 02 04 00 -> 87 03 2A00AE 9000 9000
        00 B2 03 04 00 -> 84 01 88 {role("02")} 9000
        00 B2 04 04 00 -> 84 01 88 A0 2D {role("35")} {role("37")} {role("02")} 9000
        00 B2 05 04 00 -> 84 01 82 9000 9000
        00 B2 06 04 00 -> 84 01 C3 9000 9000
        00 B2 07 04 00 -> 87 03 2A8E80 9000 9000
        00 B2 08 04 00 -> 87 03 2A00A2 9000 9000
        00 B2 09 04 00 -> 87 03 2A8680 9000 9000
        00 B2 0A 04 00 -> 87 03 2A8086 9000 9000
        00 B2 0B 04 00 -> 6A83
        00 DC 03 04 05 8401889000 -> 6982
        {SELECT_SMA}
        00 B2 01 7C 00 -> 80 01 01 9000 9000
        00 B2 02 7C 00 -> 80 01 01 9000 80 01 02 {role("02")} 9000
        """,
    )


@spec("HPC Part 3, Table A.2")
def test_the_record_of_a_hospital():
    roles = " ".join(map(role, ("02", "03", "04", "05")))
    smc = card_to_order("smc-a-g1", profession="hospital")
    play(smc, f"00 B2 03 7C 00 -> 84 01 88 A0 3C {roles} 9000")


@spec("HPC Part 3, Tables A.7, A.9, A.13")
def test_the_records_of_type_b():
    play(
        new_card("smc-b-g1"),
        f"""
        00 B2 03 7C 00 -> 84 01 88 A0 17 A4 06 950108 830101 {role("02")} 9000
        00 B2 0B 7C 00 -> 86 08 2000 2400 2C00 2C01 9000 9000
        00 B2 0C 7C 00 -> 84 01 88 9000 9000
        {SELECT_SMA}
        00 B2 01 7C 00 -> 80 01 01 9000 9000
        00 B2 02 7C 00 -> 80 01 01 9000 80 01 02 A4 06 950108 830101 9000
        {SELECT_ESIGN}
        00 B2 01 7C 00 -> 80 01 01 9000 9000
        00 B2 02 7C 00 -> 87 03 2A90A0 9000 9000
        00 B2 03 7C 00 -> 87 03 2A9E9A A406 950108 830101 9000
        00 B2 04 7C 00 -> 840188 A4 06 950108 830101 9000
        00 B2 05 7C 00 -> 87 03 2A8086 A4 06 950108 830101 9000
        """,
    )
