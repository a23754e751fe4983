"""The eGK of generation 1, as HPC Part 2, chapter 6, and Part 3, 6.7, use it."""

import gzip

import pytest

from tests.profiles.hba_g1.host import DISPLAY_MESSAGE, PIN, VERIFY_PIN_CH, Partner, anything
from tests.support.apdus import result
from tests.support.cards import play, send
from tests.support.plain_elc import take, xor
from tests.support.plain_sessions import Des, SecureChannel

SELECT_HCA = "00 A4 04 0C 06 D27600000102 -> 9000"
READ_GVD = "00 B0 83 00 02"


def authenticate(prover, checker):
    """6.3 and 6.4, with nothing but what one card says being handed to the other."""
    for sfid in ("84", "83"):
        content, _ = take("7F21", result(prover, f"00 B0 {sfid} 00 000000"))
        play(checker, f"00 22 81 B6 0A 83 08 {content[-8:].hex()} -> 9000")
        play(checker, f"00 2A 00 AE {len(content):06X} {content.hex()} -> 9000")
    play(checker, f"00 22 81 A4 11 83 0C {content[-20:-8].hex()} 80 01 00 -> 9000")
    play(prover, "00 22 41 A4 06 84 01 10 80 01 00 -> 9000")
    iccsn8 = result(checker, "00 B0 82 00 00")[-8:]
    token = result(checker, "00 84 00 00 08") + iccsn8
    proof = result(prover, f"00 88 00 00 000010 {token.hex()} 0100")
    play(checker, f"00 82 00 00 000100 {proof.hex()} -> 9000")


@pytest.mark.spec("HPC Part 2 6.4")
def test_our_hba_and_our_egk_authenticate_each_other(hba, egk):
    play(egk, f"{SELECT_HCA}\n{READ_GVD} -> 6982\nreset")
    play(hba, VERIFY_PIN_CH)
    authenticate(egk, hba)
    authenticate(hba, egk)
    play(egk, SELECT_HCA)
    assert b"<Zuzahlungsstatus>" in gzip.decompress(result(egk, "00 B0 83 00 000000")[2:])


@pytest.mark.spec("HPC Part 2 Annex A")
def test_it_proves_the_role_00_without_a_pin(egk):
    assert result(egk, "00 B0 83 00 000000")[-27:-20].hex().upper() == "D2760000400000"
    smc = Partner(egk, "02", sfid=3)
    token = smc.token()
    play(egk, "00 22 41 A4 06 84 01 10 80 01 00 -> 9000")
    smc.verify(play(egk, f"00 88 00 00 000010 {token} 0100 -> {anything(256)} 9000"), token)


@pytest.mark.parametrize(
    ("role", "alone", "with_pin", "logging"),
    [
        *((role, "9000", "9000", "9000") for role in ("02", "03", "04", "05", "08", "09")),
        *((role, "6982", "9000", "9000") for role in ("01", "07")),
        *((role, "6982", "6982", "6982") for role in ("00", "06", "35", "36")),
    ],
)
def test_what_each_role_opens(egk, role, alone, with_pin, logging):
    Partner(egk, role, sfid=3).prove_role()
    play(egk, f"{SELECT_HCA}\n00 E2 00 30 2E {'01' * 46} -> {logging}")
    assert send(egk, READ_GVD)[-4:] == alone
    play(egk, VERIFY_PIN_CH)
    assert send(egk, READ_GVD)[-4:] == with_pin


def test_the_patient_reads_everything_at_home(egk):
    play(egk, SELECT_HCA)
    assert b"<Nachname>Patient<" in gzip.decompress(result(egk, "00 B0 81 00 000000")[2:])
    play(
        egk,
        f"""
        00 B2 01 34 00       -> 6982
        00 20 00 02 08 {PIN} -> 9000
        00 B2 01 34 00       -> {"00" * 46} 9000
        {READ_GVD}           -> ???? 9000
        """,
    )


@pytest.mark.spec("HPC Part 3 6.7.2")
def test_a_trusted_channel_in_which_the_smc_proves_first_or_last(egk):
    smc = Partner(egk, "06", sfid=3)
    smc.prove_role()
    play(egk, f"{SELECT_HCA}\n00 B0 84 00 08 -> 6982")
    play(smc.trusted_channel("10"), f"00 B0 84 00 08 -> {DISPLAY_MESSAGE} 9000")
    smc.choose_keys("54", "10")
    channel = SecureChannel(egk, Des.derived(xor(smc.own_share(), smc.card_share())))
    play(channel, f"00 B0 84 00 08 -> {DISPLAY_MESSAGE} 9000")
    assert channel.came_enciphered
