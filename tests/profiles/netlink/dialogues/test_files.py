"""The ATR, the files and the commands that reach them."""

import re

import pytest
from smartcard.ATR import ATR

from tests.profiles.netlink.dialogues.common import SELECT_APPLICATION, VERIFY, content, spec
from tests.support.cards import play
from tests.support.tools import openssl_octets

TRENTO_ATR = bytes.fromhex("3BFF1800008131FE45 00 6B 04 05 0100 01 12 02 485043 10 3180 6C")
"""A real card's, from the list of pcsc-tools (Ludovic Rousseau)."""

OPTIONS = (
    *("--iccsn", "80380999990123456789", "--name", "Test Nicolò"),
    *("--valid-from", "2020-02-29", "--valid-until", "2030-12-31"),
    *("--field", "birth-surname=Prova", "--field", "birth-date=1969-07-20"),
    *("--field", "nationality=smr", "--field", "national-id=TSTTST69L20Z999X"),
    *("--field", "issuer=12345", "--field", "regional-number=R-77"),
    *("--field", "hpc-type=07", "--field", "key-scheme=85"),
)
TRACKS = ("--field", "track-1=B1^TEST", "--field", "track-2=12=34", "--field", "track-3=567")
NAME = "5F20 0B 54657374204E69636F6CF2"
GDO = f"5A 0A 80380999990123456789  {NAME}  53 0B 485043 3132 3037 31 38 30 85"
HPD = (
    f"65 46  5B 05 50726F7661  {NAME}  5F2C 03 534D52  5F2B 08 3139363930373230"
    "  5F30 10 54535454535436394C32305A39393958  42 05 3132333435  53 04 522D3737"
    "  66 19  59 08 3230333031323331  5F26 08 3230323030323239  53 02 3037"
)


@pytest.fixture
def personal(bench, made):
    return bench.card(made("netlink-hpc", *OPTIONS))


def outline(der):
    """The depth, tag number and value of each data object, as OpenSSL's parser finds them."""
    lines = openssl_octets("asn1parse", "-inform", "DER", stdin=der).decode().splitlines()
    pattern = r" *(\d+):d=(\d+) +hl=(\d+) l= *(\d+) (prim|cons): +appl \[ (\d+) \] *"
    found = []
    for line in lines:
        offset, depth, header, length, form, number = re.fullmatch(pattern, line).groups()
        start = int(offset) + int(header)
        value = der[start : start + int(length)] if form == "prim" else None
        found.append((int(depth), int(number), value))
    return found


@spec("5, 6 and 7, Figure 1, Table 1")
@pytest.mark.parametrize(
    ("name", "discretionary"),
    [("netlink-hpc", "01 02 0A 485043 10"), ("netlink-pdc", "01 01 0A 504443 10")],
)
def test_the_atr(bench, name, discretionary):
    atr = ATR(list(bench.card(name).atr))
    assert bytes(atr.getHistoricalBytes()) == bytes.fromhex(
        f"00 6B 04 05 0100 {discretionary} 3180"
    )
    assert (atr.TS, atr.checksumOK) == (0x3B, True)
    assert (atr.isT0Supported(), atr.isT1Supported()) == (False, True)
    assert (atr.getClockRateConversion(), atr.getBitRateFactor()) == (372, 12)


@spec("5.2")
def test_the_atr_is_a_real_cards_but_for_the_levels_of_its_keys(hpc):
    pairs = enumerate(zip(hpc.atr, TRENTO_ATR, strict=True))
    dd2, dd3, tck = 16, 17, 24
    assert [index for index, (ours, real) in pairs if ours != real] == [dd2, dd3, tck]


@spec("9.2 and 10.2, Tables 2 to 6")
def test_tables_3_to_6_read_the_global_data_objects(personal):
    play(
        personal,
        f"""
        00 B0 00 00 27 -> 6986  # After a reset only the MF is selected.
        00 A4 00 00 02 2F02 -> 9000
        00 B0 00 00 27 -> {GDO} 9000
        00 B0 00 00 00 -> {GDO} 9000
        00 B0 00 00 28 -> {GDO} 6282
        00 B0 00 00 07 -> 5A 0A 80 380 99999 9000
        00 B0 00 00 -> 6700
        00 B0 00 00 01 00 01 -> 6700
        00 B0 82 00 00 -> 6A82  # There are no short identifiers.
        """,
    )


@spec("10.2 and 12.2, Tables 3, 4, 9 and 10")
def test_tables_3_and_9_refuse_other_forms(hpc):
    play(
        hpc,
        """
        00 A4 00 00 02 2F02 -> 9000
        00 A4 00 00 02 2F03 -> 6A82
        00 A4 00 00 02 D001 -> 6A82  # It lies in the application.
        00 A4 00 00 02 2F00 -> 6A82
        00 B0 00 00 01 -> 5A 9000  # The selection has stayed.
        00 A4 00 00 01 2F -> 6700
        00 A4 00 00 04 D000D001 -> 6700
        00 A4 02 00 02 2F02 -> 6A86
        80 A4 00 00 02 2F02 -> 6E00
        """,
    )


@spec("12.1, Tables 7 and 8")
def test_tables_7_and_8_select_the_application(hpc):
    play(
        hpc,
        """
        00 A4 04 00 05 A000000074 -> 6A82
        00 A4 04 00 04 A0000000 -> 6A82
        00 A4 04 00 05 A000000073 00 -> 6700
        00 A4 04 00 -> 6700
        00 A4 04 0C 05 A000000073 -> 6A86
        00 A4 04 00 05 A000000073 -> 9000
        00 A4 00 00 02 D001 -> 9000
        reset
        00 A4 00 00 02 D001 -> 6A82
        """,
    )


@spec("8")
def test_selecting_the_application_directly_selects_ef_hpd(personal, pdc):
    play(
        personal,
        f"""
        00 A4 04 00 05 A000000073 -> 9000
        00 B0 00 00 00 -> {HPD} 9000
        00 A4 00 00 02 2F00 -> 9000
        00 A4 04 00 05 A000000073 -> 9000
        00 B0 00 00 01 -> 65 9000
        00 A4 00 00 02 D000 -> 9000  # By its identifier, the folder alone is selected.
        00 B0 00 00 01 -> 6986
        """,
    )
    play(pdc, "00 A4 04 00 05 A000000073 -> 9000 \n 00 B0 00 00 01 -> 6986")


@spec("8 and 9.4.1")
@pytest.mark.parametrize(
    "entry", ["61 0B 4F05A000000073 5102D009", "61 07 4F05A000000073", "61 0B"]
)
def test_an_ef_dir_that_leads_nowhere_leaves_the_application_selected(bench, made, entry):
    card = bench.card(made("netlink-hpc", edits={"61 0B  4F 05 A000000073  51 02 D001": entry}))
    play(card, f"{SELECT_APPLICATION} -> 9000 \n 00 B0 00 00 01 -> 6986")
    assert content(card, "D001")[0] == 0x65


@spec("12.2, Tables 9 to 12 and B.1")
def test_tables_9_to_12_read_the_professionals_data(personal):
    play(
        personal,
        f"""
        {SELECT_APPLICATION} -> 9000
        00 A4 00 00 02 D001 -> 9000
        00 B0 00 00 63 -> {HPD} 9000
        00 B0 00 02 07 -> 5B 05 50726F7661 9000
        00 B0 00 61 03 -> 3037 6282
        00 B0 00 63 01 -> 6B00
        """,
    )


@spec("Annex A, Table A.1")
@pytest.mark.parametrize(("fid", "first"), [("2F02", "5A"), ("2F00", "61"), ("D001", "65")])
def test_table_a1_files_are_always_read_and_never_updated(hpc, fid, first):
    play(
        hpc,
        f"""
        00 A4 00 00 02 D000 -> 9000
        00 A4 00 00 02 {fid} -> 9000
        00 B0 00 00 01 -> {first} 9000
        00 D6 00 00 01 00 -> 6982
        {VERIFY} -> 9000
        00 D6 00 00 01 00 -> 6982
        00 B0 00 00 01 -> {first} 9000
        """,
    )


@spec("9.1")
@pytest.mark.parametrize("way_up", ["3F00", "2F02"])
def test_an_identifier_leads_out_of_the_application(hpc, way_up):
    play(
        hpc,
        f"""
        00 A4 00 00 02 3F00 -> 9000
        {SELECT_APPLICATION} -> 9000
        00 A4 00 00 02 D000 -> 9000
        00 A4 00 00 02 {way_up} -> 9000
        00 A4 00 00 02 D001 -> 6A82
        """,
    )


@spec("9.4.1")
def test_ef_dir_leads_to_ef_hpd(hpc):
    play(hpc, f"{SELECT_APPLICATION} -> 9000")
    found = outline(content(hpc, "2F00"))
    assert found == [(0, 1, None), (1, 15, bytes.fromhex("A000000073")), (1, 17, b"\xd0\x01")]
    assert content(hpc, found[2][2].hex())[0] == 0x65


@spec("9.4.2, Annex B, Table B.1")
def test_table_b1_with_every_field(bench, made):
    card = bench.card(made("netlink-hpc", *OPTIONS, *TRACKS))
    play(card, f"{SELECT_APPLICATION} -> 9000")
    assert outline(content(card, "D001")) == [
        (0, 0x65 & 0x1F, None),
        (1, 0x5B & 0x1F, b"Prova"),
        (1, 0x20, b"Test Nicol\xf2"),
        (1, 0x2C, b"SMR"),
        (1, 0x2B, b"19690720"),
        (1, 0x30, b"TSTTST69L20Z999X"),
        (1, 0x42 & 0x1F, b"12345"),
        (1, 0x53 & 0x1F, b"R-77"),
        (0, 0x66 & 0x1F, None),
        (1, 0x59 & 0x1F, b"20301231"),
        (1, 0x26, b"20200229"),
        (1, 0x53 & 0x1F, b"07"),
        (1, 0x21, b"B1^TEST"),
        (1, 0x22, b"12=34"),
        (1, 0x23, b"567"),
    ]


@spec("9.2, Table 2")
def test_the_global_data_objects_of_the_default_cards(hpc, pdc):
    for card, name, kind in (
        (hpc, b"Test Holder", b"HPC1201180\xff"),
        (pdc, b"Test Patient", b"PDC"),
    ):
        (_, tag, iccsn), *rest = outline(content(card, "2F02"))
        assert (tag, len(iccsn), iccsn.hex()[:10]) == (0x1A, 10, "8038099999")
        assert rest == [(0, 0x20, name), (0, 0x13, kind)]


@spec("11")
def test_the_german_cards_commands_are_absent(hpc):
    play(
        hpc,
        """
        00 70 00 00 01 -> 6D00
        01 A4 00 00 02 2F02 -> 6881
        00 22 41 A4 03 840101 -> 6D00
        00 B2 01 04 00 -> 6D00
        00 0E 00 00 -> 6D00
        80 20 00 01 -> 6E00
        80 84 00 00 08 -> 6E00
        """,
    )
