"""Opening an SMC, and its security module application."""

import pytest

from tests.profiles.cards import new_card
from tests.profiles.smc_g1.host import (
    PHYSICIAN,
    PIN,
    SE_2,
    SELECT_SMA,
    Certificate,
    Partner,
    public_key,
)
from tests.support.apdus import result
from tests.support.cards import play

spec = pytest.mark.spec


@pytest.fixture(params=["smc-a-g1", "smc-b-g1"])
def smc(request):
    return new_card(request.param)


@spec("HPC Part 3, 4")
def test_the_atr_is_the_hbas(smc):
    assert smc.atr == bytes.fromhex("3B D0 97 FF 81 B1 FE 45 1F C7 EB")


@spec("HPC Part 3, 5.2")
def test_four_channels_have_a_status_each(smc):
    Partner(smc, PHYSICIAN).authorise()
    play(
        smc,
        """
        00 70 00 00 01 -> 01 9000
        00 70 00 00 01 -> 02 9000
        00 70 00 00 01 -> 03 9000
        00 70 00 00 01 -> 6881
        80 82 80 00 0A 5F4C07 D2760000400002 -> 9000
        83 82 80 00 0A 5F4C07 D2760000400002 -> 63CF
        03 70 80 00 -> 9000
        """,
    )


@spec("HPC Part 3, 6.5.1, Tables B.1, B.2, B.3, B.5")
def test_ef_atr_announces_both_ways_to_a_trusted_channel(smc):
    buffers = "E011 02020409 0203008002 02020409 02020409"
    play(
        smc,
        f"""
        00 B0 9D 00 00 -> {buffers} 6611 4609 00 5A5A766963 010101 4704 8601D4 03 9000
        00 B0 82 00 00 -> 5A0A 80276883 11?????????? 9000
        00 D6 9D 00 01 00 -> 6982
        00 D6 82 00 01 00 -> 6982
        """,
    )


@spec("HPC Part 3, 6.5.2, Table B.4")
@pytest.mark.parametrize(
    ("profile", "second"),
    [("smc-a-g1", "6A83"), ("smc-b-g1", "610C 4F0A A000000167455349474E 9000")],
)
def test_ef_dir(profile, second):
    play(
        new_card(profile),
        f"""
        00 B2 01 F4 00 -> 6108 4F06 D27600004003 9000
        00 B2 02 04 00 -> {second}
        00 B2 03 04 00 -> 6A83
        00 E2 00 F0 01 00 -> 6982
        """,
    )


@spec("HPC Part 3, 6.5.3, Tables 2, A.1, A.6")
@pytest.mark.parametrize(
    ("profile", "sfid", "key_id", "role"),
    [
        ("smc-a-g1", 4, "10", "02"),
        ("smc-a-g1", 5, "11", "36"),
        ("smc-b-g1", 4, "10", "02"),
        ("smc-b-g1", 5, "11", "36"),
        ("smc-b-g1", 6, "12", "37"),
        ("smc-k-g1", 5, "11", "33"),
    ],
)
def test_each_key_has_a_certificate_under_the_root(profile, sfid, key_id, role):
    smc = new_card(profile)
    certificate = Certificate.on(smc, sfid)
    assert certificate.holder == bytes.fromhex("00" + key_id) + result(smc, "00 B0 82 02 00")
    assert certificate.role == bytes.fromhex("D27600004000" + role)
    key = smc.objects.find_secret_key("MF", int(key_id, 16)).key
    assert public_key(smc, sfid) == (key.n, 65537)
    assert key.n.bit_length() == 2048
    play(smc, f"00 A4 02 0C 02 2F0{sfid} -> 9000\n 00 B0 00 00 05 -> 7F21 820150 9000")
    play(smc, "00 A4 02 0C 02 2F03 -> 9000\n 00 B0 00 00 05 -> 7F21 820146 9000")


@spec("HPC Part 3, Table 1")
def test_type_a_lacks_what_type_b_adds():
    play(
        new_card("smc-a-g1"),
        f"""
        00 20 00 01 08 {PIN} -> 6A88
        00 22 41 A4 06 840112 800154 -> 6A88
        00 A4 04 0C 0A A000000167455349474E -> 6A82
        {SELECT_SMA}
        00 B0 82 00 00 -> 6A82  # EF.NET
        """,
    )


@spec("HPC Part 3, Tables 35, 36, 37, 38")
def test_anyone_reads_ef_smd(smc):
    play(
        smc,
        f"""
        00 B0 81 00 00 -> 6A82
        00 A4 04 0C 06 D27600004004 -> 6A82
        00 A4 04 0C 06 D27600004003 -> 9000
        00 B0 81 00 00 -> {"00" * 256} 9000
        00 A4 02 0C 02 D001 -> 9000
        00 B0 03 FF 00 -> 00 9000
        00 B0 04 00 00 -> 6B00
        00 A4 04 0C -> 9000  # The root has no AID.
        00 B0 82 00 02 -> 5A0A 9000
        """,
    )


@spec("HPC Part 3, Tables 39, 40, A.4")
def test_a_related_hba_opens_ef_smd_of_type_a():
    smc = new_card("smc-a-g1")
    Partner(smc, "03").authorise()
    play(smc, f"{SELECT_SMA}\n 00 D6 81 00 02 CAFE -> 6982\n reset")
    Partner(smc, PHYSICIAN).authorise()
    play(
        smc,
        f"""
        {SELECT_SMA}
        00 D6 81 00 02 CAFE -> 9000
        00 D6 03 FF 02 CAFE -> 6A84
        reset
        {SELECT_SMA}
        00 B0 81 00 03 -> CAFE00 9000
        00 D6 81 00 02 0000 -> 6982
        """,
    )


@spec("HPC Part 3, 7.3.2, Tables 37, 38, 39, 40, A.8")
@pytest.mark.parametrize(("p1", "last"), [("81", "03 FF"), ("82", "07 FF")], ids=["SMD", "NET"])
def test_only_the_pin_opens_the_files_of_type_b(p1, last):
    smc = new_card("smc-b-g1")
    Partner(smc, PHYSICIAN).authorise()
    play(
        smc,
        f"""
        {SELECT_SMA}
        00 D6 {p1} 00 02 CAFE -> 6982
        00 20 00 01 08 {PIN} -> 9000
        00 D6 {p1} 00 02 CAFE -> 9000
        00 B0 {p1} 00 00 -> CAFE {"00" * 254} 9000
        00 B0 {last} 00 -> 00 9000
        """,
    )


@spec("HPC Part 3, 7.2.2")
def test_pin_smc_is_like_pin_ch():
    play(
        new_card("smc-b-g1"),
        f"""
        80 20 00 01 -> 63C3
        00 24 00 01 10 {PIN} 24 1234FFFFFFFFFF -> 6985
        00 24 00 01 10 {PIN} 25 54321FFFFFFFFF -> 9000
        00 24 01 01 08 {PIN} -> 6982
        00 26 01 01 -> 6982
        00 20 00 01 08 {PIN} -> 63C2
        00 20 00 01 08 {PIN} -> 63C1
        00 20 00 01 08 {PIN} -> 63C0
        00 20 00 01 08 25 54321FFFFFFFFF -> 6983
        00 2C 01 01 08 28 87654321FFFFFF -> 63C9
        00 2C 01 01 08 28 12345678FFFFFF -> 9000
        00 2C 00 01 10 28 12345678FFFFFF {PIN} -> 9000
        {SE_2}
        00 20 00 01 08 {PIN} -> 9000
        80 20 00 01 -> 9000
        """,
    )
