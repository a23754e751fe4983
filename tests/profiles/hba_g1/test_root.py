"""HPC Part 2, chapters 4, 5 and 8: the root application, logical channels and DF.HPA."""

from functools import reduce
from operator import xor

import pytest

from tests.profiles.cards import new_card
from tests.profiles.hba_g1.host import (
    NEW_PIN,
    PIN,
    PUK,
    VERIFY_PIN_CH,
    WRONG_PIN,
    WRONG_PUK,
    anything,
    opened,
    root,
)
from tests.profiles.hba_g1.tables import tables
from tests.support.apdus import result
from tests.support.cards import play


@tables(1)
def test_the_atr(hba):
    assert hba.atr[:-1] == bytes.fromhex("3B D0 97 FF 81 B1 FE 45 1F C7")
    assert reduce(xor, hba.atr[1:]) == 0


@tables(27)
def test_selecting_the_root_application(hba):
    play(
        hba,
        """
        00 A4 04 0C 06 D27600014602 -> 9000
        00 B0 82 00 00              -> 6A82
        00 A4 04 0C 06 D27600014601 -> 9000
        00 B0 82 00 02              -> 5A0A 9000
        00 A4 04 0C 06 D27600014606 -> 6A82
        00 A4 01 0C 02 3F00         -> 6A82  # Note 1
        00 A4 04 04 00 -> 62 12 820178 83023F00 8A0105 8406D27600014601 9000  # Note 2
        """,
    )


@tables(4, 11, 29)
def test_reading_ef_atr_and_ef_gdo(hba):
    buffers = "E011 02020409 0203008002 02020409 02020409"
    play(
        hba,
        f"""
        00 B0 9D 00 00 -> {buffers} 6610 4609 {anything(9)} 4703 9621D3 9000
        00 B0 82 00 00 -> 5A 0A 8027688311 {hba.objects.attributes.iccsn[5:].hex()} 9000
        00 B0 82 0C 00 -> 6B00
        """,
    )


@tables(9, 13, 31)
def test_reading_ef_dir_and_ef_version(hba):
    play(
        hba,
        """
        00 B2 01 F4 00 -> 61 08 4F 06 D27600014601 9000
        00 B2 02 04 00 -> 61 08 4F 06 D27600014602 9000
        00 B2 03 04 00 -> 61 08 4F 06 D27600006601 9000
        00 B2 04 04 00 -> 61 0D 4F 0B E828BD080F D27600006601 9000
        00 B2 05 04 00 -> 61 0C 4F 0A A000000167 455349474E 9000
        00 B2 06 04 00 -> 61 11 4F 0F E828BD080F A000000167 455349474E 9000
        00 B2 07 04 00 -> 61 08 4F 06 D27600014603 9000
        00 B2 08 04 00 -> 6A83
        00 B2 01 84 00 -> 0203020000 9000
        00 B2 02 04 00 -> 0203020000 9000
        00 B2 03 04 00 -> 0203020000 9000
        00 B2 04 04 00 -> 0000000000 9000
        00 B2 05 04 00 -> 6A83
        """,
    )


@tables(15, 17, 19, 33)
def test_reading_the_cv_certificates(hba):
    signature, iccsn = f"5F37 820100 {anything(256)}", result(hba, "00 B0 82 00 00")[2:].hex()
    own = play(hba, f"00 B0 84 00 000000 -> 7F21 820146 {signature} 5F38 3E {anything(62)} 9000")
    ca_key, tail = opened(own, root().key.n)
    assert (tail[:7].hex().upper(), tail[15:]) == ("2B240304020204", root().reference)
    for sfid, role, key in (("83", "02", "10"), ("85", "35", "11")):
        shape = f"7F21 820150 {signature} 5F38 48 {anything(72)}"
        certificate = play(hba, f"00 B0 {sfid} 00 000000 -> {shape} 9000")
        stated = bytes.fromhex(f"2B2403050204 D27600004000{role} 00{key}{iccsn}") + tail[7:15]
        assert opened(certificate, ca_key)[1] == stated
        assert result(hba, "00 B0 01 00 000000") == certificate[256:]


@tables(35, 41)
def test_verifying_pin_ch(hba):
    play(
        hba,
        f"""
        80 20 00 01                -> 63C3
        00 20 00 01 08 {WRONG_PIN} -> 63C2
        00 20 00 01 08 {PIN}       -> 9000
        80 20 00 01                -> 9000
        00 20 00 01 08 {WRONG_PIN} -> 63C2
        00 20 00 01 08 {WRONG_PIN} -> 63C1
        00 20 00 01 08 {WRONG_PIN} -> 63C0
        00 20 00 01 08 {PIN}       -> 6983
        80 20 00 01                -> 63C0
        """,
    )


@tables(21, 37)
def test_changing_pin_ch(hba):
    play(
        hba,
        f"""
        00 24 00 01 10 {WRONG_PIN} {NEW_PIN}  -> 63C2
        00 24 00 01 10 {PIN} 241234FFFFFFFFFF -> 6985
        00 24 01 01 08 {NEW_PIN}              -> 6982
        00 26 00 01 08 {PIN}                  -> 6982
        00 24 00 01 10 {PIN} 2512345FFFFFFFFF -> 9000
        80 20 00 01                           -> 63C3  # A change verifies nothing.
        00 24 00 01 10 2512345FFFFFFFFF 2C123456789012FF -> 9000  # 4.3.9: no maximum
        00 20 00 01 08 2C123456789012FF       -> 9000
        """,
    )


@pytest.mark.spec("HPC Part 2 4.6.2")
def test_a_transport_pin_must_be_changed():
    play(
        new_card("hba-g1", transport_pin=True),
        f"""
        80 20 00 01                    -> 62C1
        00 20 00 01 08 {PIN}           -> 6985
        00 24 00 01 10 {PIN} {NEW_PIN} -> 9000
        00 20 00 01 08 {NEW_PIN}       -> 9000
        """,
    )


@tables(39)
def test_the_puk_of_pin_ch_works_ten_times_right_or_wrong(hba):
    play(
        hba,
        f"""
        00 20 00 01 08 {WRONG_PIN}     -> 63C2
        00 2C 01 01 08 {WRONG_PUK}     -> 63C9
        00 2C 01 01 08 {PUK}           -> 9000
        80 20 00 01                    -> 63C3
        00 2C 00 01 10 {PUK} {NEW_PIN} -> 9000
        00 20 00 01 08 {NEW_PIN}       -> 9000
        00 2C 02 01 08 {PIN}           -> 6982
        00 2C 03 01                    -> 6982
        """,
    )
    play(hba, f"00 2C 01 01 08 {PUK} -> 9000\n" * 7 + f"00 2C 01 01 08 {PUK} -> 6983")


@tables(43, 45)
def test_four_channels_with_a_security_status_each(hba):
    play(
        hba,
        f"""
        00 70 00 00 01       -> 01 9000
        00 70 00 00 01       -> 02 9000
        00 70 00 00 01       -> 03 9000
        00 70 00 00 01       -> 6881  # Table 44
        02 20 00 01 08 {PIN} -> 9000
        82 20 00 01          -> 9000
        80 20 00 01          -> 63C3
        02 70 80 00          -> 9000
        82 20 00 01          -> 6881
        00 70 00 00 01       -> 02 9000
        82 20 00 01          -> 63C3
        """,
    )


@tables(103, 105, 107)
def test_ef_hpd(hba):
    play(
        hba,
        f"""
        00 A4 04 0C 06 D27600014602     -> 9000
        00 B0 81 00 00                  -> {"00" * 256} 9000
        00 D6 81 00 02 CAFE             -> 6982
        {VERIFY_PIN_CH}
        00 D6 81 00 02 CAFE             -> 9000
        00 D6 07 00 000100 {"AB" * 256} -> 9000
        00 D6 07 FF 02 0000             -> 6A84
        00 0E 81 00                     -> 6982
        00 B0 00 00 000000              -> CAFE {"00" * 1790} {"AB" * 256} 9000
        """,
    )


@pytest.mark.parametrize(
    "dialogue",
    [
        pytest.param("10 86 00 00 02 7C00 00 -> 6D00", id="GENERAL AUTHENTICATE"),
        pytest.param("80 CA 01 00 000000 -> 6D00", id="LIST PUBLIC KEY"),
        pytest.param("80 84 00 00 08 -> 6E00", id="GET RANDOM"),
        pytest.param("00 D0 9D 00 01 00 -> 6D00", id="WRITE BINARY"),
        pytest.param("00 70 40 00 -> 6A86", id="MANAGE CHANNEL reset"),
        pytest.param("00 2A 00 BE 01 00 -> 6A86", id="an ELC certificate"),
        pytest.param("00 A4 02 0C 02 2F11 -> 6A82", id="EF.Version2"),
    ],
)
def test_what_only_generation_2_has(hba, dialogue):
    play(hba, dialogue)
