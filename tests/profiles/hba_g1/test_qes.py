"""HPC Part 2, chapter 9: the qualified electronic signature."""

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from tests.profiles.hba_g1.host import (
    DIGEST,
    DISPLAY_MESSAGE,
    MESSAGE,
    NEW_PIN,
    PIN,
    PSS,
    PUK,
    SELECT_ESIGN,
    SELECT_QES,
    VERIFY_PIN_CH,
    WRONG_PIN,
    WRONG_PUK,
    Partner,
    anything,
    certified_key,
    check_signatures,
    send_in_the_clear,
)
from tests.profiles.hba_g1.tables import tables
from tests.support.apdus import result
from tests.support.cards import play

VERIFY = f"00 20 00 81 08 {PIN} -> 9000"
CHOOSE = "00 22 41 B6 06 84 01 84 80 01 05 -> 9000"
SIGN = f"00 2A 9E 9A 000020 {DIGEST} 0100"
SIGNED = f"{anything(256)} 9000"
STACK_MODE = "00 22 F3 02 -> 9000"


@tables(119, 127, 135, 137)
def test_a_signature_in_each_scheme(hba):
    play(hba, "00 A4 04 0C 06 D27600006601 -> 9000")
    check_signatures(hba, "84", certified_key(hba, 16), before=VERIFY)


@tables(110, 111, 133)
def test_se_1_gives_one_signature_for_each_pin(hba):
    play(
        hba,
        f"""
        00 22 41 B6 06 84 01 84 80 01 05 -> 6A88
        {VERIFY_PIN_CH}
        {SELECT_QES}
        {CHOOSE}
        {SIGN}      -> 6982
        {VERIFY}
        80 20 00 81 -> 9000
        {SIGN}      -> {SIGNED}
        80 20 00 81 -> 63C3
        {SIGN}      -> 6982
        {VERIFY}
        00 2A 9E AC 000020 {DIGEST} 0100 -> 6A86
        00 22 41 A4 06 84 01 84 80 01 05 -> 6A81
        00 46 81 84 000000               -> 6982
        """,
    )


@tables(110, 114, 121)
def test_a_stack_with_the_pin_from_an_smc_a_and_the_data_from_an_smc_k(hba):
    sender, sak = Partner(hba, "36", serial=1), Partner(hba, "33", serial=2)
    play(hba, f"{SELECT_QES}\n00 22 F3 02 -> 9000")
    template = "A4 11 8206D27600006601 830181 950108 C001"
    play(hba, f"00 B0 85 00 00 -> 7B 2C 800101 {template} 01 800102 {template} FA 9000")
    key = certified_key(hba, 16)
    play(sender.trusted_channel(), f"{VERIFY}\n{CHOOSE}\n{SIGN} -> 6982")
    channel = sak.trusted_channel()
    for _ in range(250):
        signature = play(channel, f"{SIGN} -> {SIGNED}")
    assert channel.came_enciphered
    key.verify(signature, MESSAGE, PSS, hashes.SHA256())
    play(channel, f"{SIGN} -> 6982")


@tables(110)
def test_se_2_needs_the_role_and_secure_messaging_and_its_own_verification(hba):
    sak = Partner(hba, "33")
    play(hba, f"{SELECT_QES}\n{STACK_MODE}\n{VERIFY}\n{CHOOSE}\n{SIGN} -> 6982")
    sak.prove_role()
    play(hba, f"{SIGN} -> 6982")
    channel = sak.trusted_channel()
    assert send_in_the_clear(channel, "0C2A9E9A", bytes.fromhex(DIGEST), b"\x01\x00") == "6982"
    play(
        channel,
        f"""
        {SIGN} -> {SIGNED}
        00 22 F3 01 -> 9000
        {CHOOSE}
        {SIGN} -> 6982  # The PIN of a stack is worth nothing in SE#1.
        """,
    )


@tables(112, 123, 125, 146)
@pytest.mark.parametrize("select", [SELECT_QES, SELECT_ESIGN], ids=["DF.QES", "DF.ESIGN"])
@pytest.mark.parametrize("role", ["33", "36"])
def test_the_display_message(hba, select, role):
    partner, stranger = Partner(hba, role), Partner(hba, "37", serial=2)
    play(hba, f"{select}\n00 B0 84 00 08 -> 6982")
    partner.prove_role()
    play(hba, "00 B0 84 00 08 -> 6982")
    play(partner.trusted_channel(), f"00 B0 84 00 08 -> {DISPLAY_MESSAGE} 9000")
    play(stranger.trusted_channel(), "00 B0 84 00 08 -> 6982")
    play(
        hba,
        f"""
        00 D6 84 00 08 4142434445464748 -> 6982
        {VERIFY_PIN_CH}
        00 D6 84 00 08 4142434445464748 -> 9000
        00 B0 84 00 08                  -> 6982
        """,
    )
    channel = partner.trusted_channel()
    play(channel, "00 B0 84 00 08 -> 4142434445464748 9000")
    assert channel.came_enciphered


@tables(127, 129, 131)
def test_managing_pin_qes(hba):
    play(
        hba,
        f"""
        00 20 00 81 08 {PIN}                  -> 6A88
        {SELECT_QES}
        00 24 00 81 10 {PIN} 2512345FFFFFFFFF -> 6985
        00 24 00 81 10 {PIN} {NEW_PIN}        -> 9000
        80 20 00 81                           -> 63C3
        00 20 00 81 08 {PIN}                  -> 63C2
        00 24 00 81 10 {WRONG_PIN} {PIN}      -> 63C1
        00 20 00 81 08 {WRONG_PIN}            -> 63C0
        00 20 00 81 08 {NEW_PIN}              -> 6983
        00 2C 00 81 10 {PUK} {PIN}            -> 6982  # 9.7.3: the PUK sets no new PIN.
        00 2C 01 81 08 {WRONG_PUK}            -> 63C9
        00 2C 01 81 08 {PUK}                  -> 9000
        80 20 00 81                           -> 63C3
        00 20 00 81 08 {NEW_PIN}              -> 9000
        80 20 00 01                           -> 63C3
        """,
    )


@tables(139, 141)
@pytest.mark.parametrize("sfid", ["81", "82", "83"])
def test_reading_certificates_and_writing_an_attribute_certificate(hba, sfid):
    play(hba, SELECT_QES)
    certificate = result(hba, "00 B0 90 00 000000")
    assert x509.load_der_x509_certificate(certificate).public_key().key_size == 2048
    assert len(certificate) <= 1536
    play(
        hba,
        f"""
        00 B0 01 00 000000                  -> {certificate[256:].hex()} 9000
        00 B0 {sfid} 00 000000              -> {"00" * 1024} 9000
        00 D6 {sfid} 00 000200 {"30" * 512} -> 6982
        {VERIFY}
        00 D6 {sfid} 00 000200 {"30" * 512} -> 6982
        {VERIFY_PIN_CH}
        00 D6 {sfid} 00 000200 {"30" * 512} -> 9000
        00 D6 02 00 000200 {"31" * 512}     -> 9000
        00 B0 {sfid} 00 000000              -> {"30" * 512} {"31" * 512} 9000
        00 D6 90 00 000001 00               -> 6982
        """,
    )
