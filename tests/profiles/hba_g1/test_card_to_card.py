"""HPC Part 2, chapters 6 and 7 but for introduction keys: the HBA with an eGK and with an SMC."""

import os

import pytest

from tests.profiles.hba_g1.host import (
    CA,
    DISPLAY_MESSAGE,
    PIN,
    SELECT_ESIGN,
    VERIFY_PIN_CH,
    Partner,
    anything,
    ca_certificate,
    root,
)
from tests.profiles.hba_g1.tables import tables
from tests.support.apdus import spoiled
from tests.support.cards import play
from tests.support.keys import rsa_key

HAS_PROFILE_54 = "80 82 80 00 0A 5F4C 07 D27600004000 36"
HAS_PROFILE_51 = "80 82 80 00 0A 5F4C 07 D27600004000 33"


@tables(47, 49, 51, 53)
def test_a_chain_is_verified_from_the_top_and_a_forged_link_is_refused(hba):
    egk, forger = Partner(hba, "00"), rsa_key(name="partner")
    play(
        hba,
        f"""
        00 22 81 A4 11 83 0C {egk.holder} 80 01 00    -> 6A88  # 6.3: from the bottom up
        00 22 81 B6 0A 83 08 {CA}                     -> 6A88
        00 2A 00 AE 000146 {ca_certificate()}         -> 6985
        00 22 81 B6 0A 83 08 {root().reference.hex()} -> 9000
        00 2A 00 AE 000150 {egk.certificate()}        -> 6A88
        00 2A 00 AE 000146 {ca_certificate(forger)}   -> 6A80
        00 2A 00 AE 000146 {ca_certificate()}         -> 9000
        00 22 81 B6 0A 83 08 {CA}                     -> 9000
        00 2A 00 AE 000150 {egk.certificate(forger)}  -> 6A80
        00 2A 00 AE 000150 {egk.certificate().replace("d2760000400000", "d2760000400033")} -> 6A80
        00 22 81 A4 11 83 0C {egk.holder} 80 01 00    -> 6A88
        00 2A 00 AE 000150 {egk.certificate()}        -> 9000
        00 22 81 A4 11 83 0C {egk.holder} 80 01 00    -> 9000
        """,
    )


@tables(55, 57, 59, 61, 63)
@pytest.mark.parametrize("order", [1, -1], ids=["the eGK first", "the HBA first"])
def test_hba_and_egk_authenticate_each_other(hba, order):
    egk = Partner(hba, "00", sfid=3).present_certificates()
    play(
        hba,
        f"""
        {VERIFY_PIN_CH}
        00 22 81 A4 11 83 0C {egk.holder} 80 01 00 -> 9000
        00 22 41 A4 0A 84 01 10 80 01 00           -> 6700  # The table's Lc is a misprint.
        00 22 41 A4 06 84 01 10 80 01 00           -> 9000
        """,
    )

    def egk_proves():
        token = play(hba, f"00 84 00 00 08 -> {anything(8)} 9000") + egk.card_iccsn8
        play(hba, f"00 82 00 00 000100 {egk.sign(token).hex()} -> 9000")

    def hba_proves():
        token = egk.token()
        egk.verify(play(hba, f"00 88 00 00 000010 {token} 0100 -> {anything(256)} 9000"), token)

    for step in (egk_proves, hba_proves)[::order]:
        step()
    play(hba, "00 B0 82 00 02 -> 5A0A 9000  # No trusted channel has begun.")


@tables(61, 66)
def test_a_replayed_or_spoiled_proof_is_refused_and_costs_the_status(hba):
    smc = Partner(hba, "36").present_certificates()
    play(hba, f"00 22 81 A4 11 83 0C {smc.holder} 80 01 00 -> 9000")
    proof = smc.sign(smc.card_token()).hex()
    play(
        hba,
        f"""
        {HAS_PROFILE_54}           -> 63CF
        00 82 00 00 000100 {proof} -> 9000
        {HAS_PROFILE_54}           -> 9000
        {HAS_PROFILE_51}           -> 63CF
        00 82 00 00 000100 {proof} -> 6985
        00 84 00 00 08             -> {anything(8)} 9000
        00 82 00 00 000100 {proof} -> 6300
        {HAS_PROFILE_54}           -> 63CF
        """,
    )
    play(hba, f"00 82 00 00 000100 {spoiled(smc.sign(smc.card_token())).hex()} -> 6300")


@tables(97, 99)
def test_the_hba_authorises_an_smc_only_after_pin_ch(hba):
    smc = Partner(hba, "02", sfid=3)
    token = smc.token()
    signature = play(
        hba,
        f"""
        00 22 41 A4 06 84 01 10 80 01 00 -> 9000
        00 88 00 00 000010 {token} 0100  -> 6982
        {VERIFY_PIN_CH}
        00 88 00 00 000010 {token[:16]} {smc.card_iccsn8.hex()} 0100 -> 6A80
        00 88 00 00 000010 {token} 0100  -> {anything(256)} 9000
        """,
    )
    assert len(smc.verify(signature, token)) == 222


@tables(22, 23)
def test_each_key_has_its_own_algorithms(hba):
    play(
        hba,
        """
        00 22 41 A4 06 84 01 10 80 01 94 -> 6A81
        00 22 41 A4 06 84 01 10 80 01 74 -> 6A81
        00 22 41 A4 06 84 01 11 80 01 74 -> 6A81
        00 22 41 A4 06 84 01 11 80 01 05 -> 6A81
        00 22 41 B6 06 84 01 11 80 01 05 -> 6A81
        00 22 41 A4 06 84 01 11 80 01 00 -> 9000
        00 22 41 A4 06 84 01 12 80 01 00 -> 6A88
        """,
    )


@tables(66, 68, 70, 72, 74, 76)
def test_a_remote_pin_comes_through_a_trusted_channel(hba):
    channel = Partner(hba, "36").trusted_channel()
    play(
        channel,
        f"""
        {HAS_PROFILE_54}     -> 9000
        00 20 00 01 08 {PIN} -> 9000
        {SELECT_ESIGN}
        00 B0 84 00 08       -> {DISPLAY_MESSAGE} 9000
        """,
    )
    assert channel.came_enciphered
    play(
        hba,
        f"""
        80 20 00 01      -> 9000  # The PIN outlasts the channel,
        {HAS_PROFILE_54} -> 63CF  # but the role does not.
        """,
    )


@pytest.mark.spec("HPC Part 2 7.3")
def test_a_secured_command_cannot_be_replayed(hba):
    channel = Partner(hba, "36").trusted_channel()
    secured = channel.wrap(bytes.fromhex(f"00 20 00 01 08 {PIN}"))
    assert channel.unwrap(hba.transmit(secured)).hex() == "9000"
    play(hba, f"{secured.hex()} -> 6988\n{HAS_PROFILE_54} -> 63CF")


@pytest.mark.spec("HPC Part 2 7.3")
def test_no_channel_for_one_who_lacks_the_certified_key(hba):
    smc = Partner(hba, "36").present_certificates().choose_keys("54")
    smc.card_share()
    smc.key = rsa_key(name="ca")
    play(hba, f"00 82 00 00 000100 {smc.seal(smc.card_token(), os.urandom(64)).hex()} -> 6300")
    play(hba, f"{HAS_PROFILE_54} -> 63CF")
