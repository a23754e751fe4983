"""The access rules in DO A1 of an FCP."""

import pytest

from cos import fcp, tlv
from cos.objects import ROOT, Folder, lineage
from tests.support import CHECKOUT
from tests.support.cards import send
from tests.support.files import SYMMETRIC_KEY, card_of, converse, described, start_secure_messaging
from tests.support.recordings import real_session
from tests.support.reference import reference
from vicc.cards.opening import read_card

pytestmark = pytest.mark.spec("gemSpec_COS N023.740a.1")

OK = b"\x90\x00"
TI, CMS = "06082A8214004C048118", "06082A8214004C048119"


def rules_of(**rules):
    card = card_of({"MF/DF": {"type": "folder", "fid": "DF01"} | rules})
    return parameters(card.transmit(bytes.fromhex("00 A4 01 04 000002 DF01 0000"))).get(0xA1)


def parameters(response):
    assert response.endswith(OK)
    return tlv.fields(*tlv.expect(response[:-2], 0x62))


@pytest.mark.parametrize(
    ("condition", "encoded"),
    [
        ("ALWAYS", "9000"),
        ("NEVER", "9700"),
        ("PWD(81)", "A406 950108 830181"),
        ("AUT(03)", "A406 950180 830103"),
        ("AUT(CHA.D2760000400002)", "A40D 950180 5F4C07 D2760000400002"),
        ("AUT(flagTI.30)", f"A419 950180 7F4C13 {TI} 5307 00000002000000"),
        ("SmMac", "B403 950130"),
        ("SmMac(flagCMS.08)", f"B419 950130 7F4C13 {CMS} 5307 00800000000000"),
        (
            "SmMac(02) AND (SmCmdEnc OR SmRspEnc)",
            "AF14 B406 950130 830102  A00A B803 950110 B803 950120",
        ),
    ],
)
def test_conditions(condition, encoded):
    rule = bytes.fromhex(f"8C02 00E4 {encoded}")
    expected = bytes.fromhex("9103 010501 AB") + bytes([len(rule)]) + rule
    assert rules_of(contact={"se1": {"DELETE": condition}}) == expected


@pytest.mark.parametrize(
    ("modes", "encoded"),
    [
        ("00 E4 00 00, SET LOGICAL EOF", "0C 8F04 00E40000 8C02 800E"),
        ("RESET RETRY COUNTER P1=01", "07 8E03 002C01"),
        ("?? B0 ?? 04", "06 8502 B004"),
        ("LOAD APPLICATION, 10 EA ?? ??", "0A 8C02 10EA 8C02 00EA"),
        ("ALL", "04 8000"),
    ],
)
def test_access_modes(modes, encoded):
    expected = bytes.fromhex(f"9103 010501 AB {encoded} 9000")
    assert rules_of(contact={"se1": {modes: "ALWAYS"}}) == expected


def test_each_interface_state_and_environment_has_the_rules_that_are_in_force():
    assert rules_of(
        contactless={"terminated": {"DELETE": "ALWAYS"}},
        contact={
            "deactivated": {"ACTIVATE": "ALWAYS"},
            "activated": {"DEACTIVATE": "ALWAYS"},
            "se2": {"DELETE": "ALWAYS"},
        },
    ) == bytes.fromhex("""
        9103 010501 AB06 8C020004 9000
        9103 010502 AB0A 8C0200E4 8C020004 9000
        9103 010503 AB06 8C020004 9000
        9103 010504 AB06 8C020004 9000
        9103 010401 AB06 8C020044 9000
        9103 020C01 AB06 8C0200E4 9000
    """)


def test_a_file_that_allows_nothing_shows_no_rules():
    assert rules_of() is None


def test_generation_1_shows_no_rules():
    card = card_of({"card": {"dialect": "g1"}, "MF/DF": described("folder", fid="DF01")})
    converse(card, "00 A4 01 04 02 DF01 00 -> 62 0A 820178 8302DF01 8A0105 9000")


@pytest.fixture(scope="module")
def image():
    """gematik's image of the product type of the recorded card."""
    return read_card(str(reference("images/egk-g21-168584.xml"))).card


def test_an_image_shows_the_very_octets_of_the_recorded_card(image):
    """But for the length of a certificate."""
    steps = [step for step in real_session(4).derived["plain"] if step["tx"].startswith("00A402")]
    assert len(steps) == 2
    for step, folder in zip(steps, ("0A A000000167455349474E", ""), strict=True):
        assert send(image, f"00 A4 04 0C {folder}") == "9000"
        ours = parameters(image.transmit(bytes.fromhex(step["tx"])))
        theirs = parameters(bytes.fromhex(step["rx"]))
        assert list(ours) == list(theirs)
        assert ours | {0xC5: b""} == theirs | {0xC5: b""}


def test_the_root_of_an_image_shows_the_rules_of_the_recorded_card(image):
    """That card guards FINGERPRINT, which the image leaves open. A short Le has cut its answer."""
    theirs = real_session(0).exchanges[0][1]
    ours = parameters(image.transmit(bytes.fromhex("00 A4 04 04 00")))[0xA1]
    _, (_, contact), *_ = tlv.parse(ours)
    contactless = bytes.fromhex("9103 020501")
    fingerprint, contact = contact[:6], contact[6:]
    assert fingerprint in theirs
    assert contact + contactless in theirs
    assert contactless + ours.partition(contactless)[2][:73] == theirs[-2 - 78 : -2]


def selecting(card, file):
    """Goes to the folder above the file, and gives the command for its FCP, without Le."""
    *above, last = (card.objects[path] for path in reversed(list(lineage(file.path))))

    def command(step, p2):
        if isinstance(step, Folder) and step.aids:
            return bytes([0x00, 0xA4, 0x04, p2]), step.aids[0]
        p1 = 0x01 if isinstance(step, Folder) else 0x02
        return bytes([0x00, 0xA4, p1, p2]), step.fid.to_bytes(2)

    for step in above:
        head, name = command(step, 0x0C)
        card.transmit(
            b"\x00\xa4\x04\x0c" if step.path == ROOT else head + bytes([len(name)]) + name
        )
    return command(last, 0x04)


def check_every_file(card):
    """N014.900b and N048.300a."""
    files = [obj for obj in card.objects if isinstance(obj, fcp.File)]
    assert files
    for file in files:
        head, name = selecting(card, file)
        whole = card.transmit(head + len(name).to_bytes(3) + name + bytes(2))
        content, status = whole[:-2], whole[-2:]
        assert status in (OK, b"\x62\x83"), file.path
        found = parameters(content + OK)
        assert bool(file.rules.by_situation) == (0xA1 in found), file.path
        assert len(content) - len(found.get(0xA1, b"")) < 128
        selecting(card, file)
        short = card.transmit(head + bytes([len(name)]) + name + bytes(1))
        assert short == content[:256] + status, file.path


@pytest.mark.parametrize("profile", ["hba", "smc-b", "egk", "gsmc-k", "gsmc-kt"])
def test_every_file_of_a_profile_answers_a_short_le(profile):
    check_every_file(read_card(profile).card)


def test_every_file_of_an_image_answers_a_short_le():
    images = sorted(reference("images").parent.glob("images*/*.xml"))
    assert images
    for path in images:
        check_every_file(read_card(str(path)).card)


def test_a_card_file_of_format_1_shows_its_rules():
    check_every_file(read_card(str(CHECKOUT / "tests/fixtures/format-1/hba.card")).card)


def card_with_long_rules(**attributes):
    rules = {"se1": {"DELETE": " OR ".join(f"AUT(flagTI.{bit})" for bit in range(2, 56))}}
    folder = {"type": "folder", "fid": "DF01", "contact": rules}
    return card_of({"card": attributes, "MF/SK": SYMMETRIC_KEY, "MF/DF": folder})


def test_the_buffers_cut_the_rules_too():
    card = card_with_long_rules(buffers=[1033, 1033, 1033, 1033])
    whole = send(card, "00 A4 01 04 000002 DF01 0000")
    assert (whole[:28], len(whole) // 2, whole[-4:]) == (
        "628205D18201788302DF018A0105",
        1033,
        "9000",
    )
    assert send(card, "00 A4 03 0C") == "9000"
    secured = start_secure_messaging(card, "MF/SK")("00 A4 01 04 000002 DF01 0000")
    assert secured == whole[: 2 * 1013] + "9000"
