"""HPC Part 2, chapter 11 and Annexes D and E: the cryptographic information applications."""

import pytest
from pyasn1.codec.der import decoder, encoder

from cos import tlv
from tests.profiles.hba_g1.host import VERIFY_PIN_CH, certified_key
from tests.profiles.hba_g1.tables import tables
from tests.support.apdus import result
from tests.support.cards import play
from tests.support.tools import openssl

QES, ESIGN = "D27600006601", "A000000167455349474E"
INFO, OD, AOD, PRKD, CD = "92", "91", "94", "95", "96"


def select(card, aid):
    play(card, f"00 A4 04 0C {len(aid) // 2:02X} {aid} -> 9000")


def entries(card, aid, sfid):
    """Of each object in a directory, the common attributes, its class's and its type's."""
    select(card, "E828BD080F" + aid)
    for entry in tlv.parse(result(card, f"00 B0 {sfid} 00 00")):
        common, of_class, of_type = (tlv.parse(part.value) for part in tlv.parse(entry.value))
        yield common[0].value.decode(), dict(of_class), tlv.parse(of_type[0].value)


@tables(176, 178)
@pytest.mark.parametrize("select", [f"0B E828BD080F {QES}", f"0F E828BD080F {ESIGN}"])
def test_each_file_is_read_with_one_command_and_openssl_parses_it(hba, select):
    play(hba, f"{VERIFY_PIN_CH}\n00 A4 04 0C {select} -> 9000")
    for sfid in (INFO, OD, AOD, PRKD, CD):
        content = result(hba, f"00 B0 {sfid} 00 00")
        assert content == result(hba, f"00 B0 {sfid} 00 000000")
        printed = openssl("asn1parse", "-inform", "DER", stdin=content)
        assert "BAD" not in printed and "rror" not in printed
        play(hba, f"00 D6 {sfid} 00 01 00 -> 6982")
    play(hba, "00 B0 93 00 00 -> 6A82")
    play(hba, "00 B0 91 00 00 -> A805 3003 040114  A005 3003 040115  A405 3003 040116 9000")


@pytest.mark.spec("HPC Part 2 D.1")
def test_the_algorithms_of_the_qes_application(hba):
    select(hba, "E828BD080F" + QES)
    fields = tlv.fields(*tlv.expect(result(hba, "00 B0 92 00 00"), 0x30))
    assert fields[0x80] == b"Qualified Signature Application"
    found = []
    for info in map(bytes, tlv.parse(fields[0xA2])):
        value, _ = decoder.decode(info)
        assert encoder.encode(value) == info
        found.append((*(int(value[i]) for i in (0, 1, 5) if i < len(value)), str(value[4])))
    assert found == [
        (1, 592, "2.16.840.1.101.3.4.2.1"),
        (2, 64, 2, "1.2.840.113549.1.1.11"),
        (3, 67, 5, "1.2.840.113549.1.1.11"),
        (4, 2147483649, 7, "1.3.36.3.4.3.2.4"),
        (5, 2147483650, "1.3.36.3.5.2.4"),
        (6, 2147483651, "1.3.36.3.4.3.2.4"),
    ]


@pytest.mark.spec("HPC Part 2 D.3 to D.5, E.3 to E.5")
@pytest.mark.parametrize(
    ("aid", "folder", "pin", "keys"),
    [
        (QES, "MF/DF.QES", "MF/DF.QES/PIN.QES", ["PrK.HP.QES"]),
        (ESIGN, "MF/DF.ESIGN", "MF/PIN.CH", ["PrK.HP.AUT", "PrK.HP.ENC"]),
    ],
)
def test_the_directories_describe_the_card(hba, aid, folder, pin, keys):
    password = hba.objects[pin]
    (label, _, attributes), _ = entries(hba, aid, AOD)
    numbers = [int.from_bytes(attributes[i].value, signed=True) for i in (2, 5)]
    assert [label, *numbers] == [password.name, password.min_length, password.reference]

    files = {}
    for label, of_class, (path,) in list(entries(hba, aid, CD)):
        assert hba.objects[f"{folder}/EF.{label}"].sfid == path.value[-1]
        files.setdefault(of_class[0x04], path.value[-1])

    listed = list(entries(hba, aid, PRKD))
    assert [label for label, _, _ in listed] == keys
    select(hba, aid)
    for label, of_class, (_, bits) in listed:
        key = hba.objects[f"{folder}/{label}"]
        assert int.from_bytes(of_class[0x02], signed=True) == key.reference
        assert int.from_bytes(bits.value) == 2048
        assert certified_key(hba, files[of_class[0x04]]).public_numbers().n == key.key.n
