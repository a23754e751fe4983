"""HPC Part 2, chapter 13: a card application management system loads an application."""

import os

import pytest

from cos import load_payload
from tests.profiles.hba_g1.host import (
    SELECT_ESIGN,
    SELECT_QES,
    VERIFY_PIN_CH,
    Partner,
    anything,
    des_open,
    des_seal,
    send_in_the_clear,
)
from tests.profiles.hba_g1.tables import tables
from tests.support.cards import play
from tests.support.plain_elc import xor
from tests.support.plain_sessions import Des, SecureChannel
from vicc.issuer.pki import Pki

CAMS_KEY = "00000000 00000000 00000013"
SELECT_MF = "00 A4 04 0C 06 D27600014601 -> 9000"
REGISTER = "00 E2 00 F0 09 61 07 4F 05 F001020304"
FILE = {
    "type": "transparent-ef",
    "fid": "D009",
    "sfid": "09",
    "size": 2,
    "body": "CAFE",
    "contact": {"activated": {"READ BINARY": "ALWAYS"}},
}
NEW_FILE = load_payload.encode({"EF.NEW": FILE})
NEW_APPLICATION = load_payload.encode(
    {"DF.NEW": {"type": "folder", "aids": ["F001020304"]}, "DF.NEW/EF.NEW": FILE}
)
LOAD_FILE = f"00 EA 00 00 {len(NEW_FILE):02X} {NEW_FILE.hex()}"


def choose_asymmetric_keys(hba):
    play(
        hba,
        f"""
        00 22 41 A4 06 84 01 10 80 01 54         -> 9000  # Table 206
        00 22 81 A4 11 83 0C {CAMS_KEY} 80 01 54 -> 9000  # Table 208
        """,
    )


def asymmetric_channel(hba):
    cams = Partner(hba, None, sfid=3, key=Pki().cv("cams").key)
    play(hba, VERIFY_PIN_CH)
    choose_asymmetric_keys(hba)
    return SecureChannel(hba, cams.agree())


def symmetric_proof(hba, iccsn=None):
    iccsn = iccsn or hba.objects.attributes.iccsn
    keys = Des(*(Pki().derive(f"SK.CAMS/{use}-key", 24, iccsn) for use in ("enc", "mac")))
    cams = Partner(hba, None)
    play(hba, "00 22 81 A4 06 83 01 13 80 01 54 -> 9000  # Table 216")
    token, card_token, share = bytes.fromhex(cams.token()), cams.card_token(), os.urandom(64)
    return keys, (card_token, token), share, des_seal(keys, token + card_token + share)


def symmetric_channel(hba):
    play(hba, VERIFY_PIN_CH)
    keys, tokens, share, proof = symmetric_proof(hba)
    answer = des_open(keys, play(hba, f"00 82 00 00 68 {proof} 68 -> {anything(104)} 9000"))
    assert answer[:2] == tokens
    return SecureChannel(hba, Des.derived(xor(share, answer[2])))


def administer(hba, channel):
    first, rest = NEW_APPLICATION[:100], NEW_APPLICATION[100:]
    play(
        channel,
        f"""
        10 EA 00 00 64 {first.hex()}              -> 9000
        00 EA 00 00 {len(rest):06X} {rest.hex()}  -> 9000
        {SELECT_MF}
        {REGISTER}                                -> 9000
        00 E2 00 F0 14 {"61" * 20}                -> 6700
        00 DC 04 84 05 0100000000                 -> 9000
        00 E2 00 80 05 0100000000                 -> 6982
        00 A4 04 0C 06 D27600014602               -> 9000
        {LOAD_FILE}                               -> 9000
        {SELECT_QES}
        {LOAD_FILE}                               -> 6982
        {SELECT_ESIGN}
        {LOAD_FILE}                               -> 6982
        """,
    )
    play(
        hba,
        """
        reset
        00 B2 08 F4 00              -> 61 07 4F 05 F001020304 9000
        00 B2 04 84 00              -> 0100000000 9000
        00 A4 04 0C 05 F001020304   -> 9000
        00 B0 89 00 00              -> CAFE 9000
        00 A4 04 0C 06 D27600014602 -> 9000
        00 B0 89 00 00              -> CAFE 9000
        """,
    )


@tables(206, 208, 210, 212, 214, 222, 224)
def test_with_asymmetric_authentication(hba):
    administer(hba, asymmetric_channel(hba))


@tables(216, 218, 220, 222, 224)
def test_with_symmetric_authentication(hba):
    administer(hba, symmetric_channel(hba))


@tables(8)
def test_ef_dir_has_room_for_three_more(hba):
    play(symmetric_channel(hba), f"{REGISTER} -> 9000\n" * 3 + f"{REGISTER} -> 6A84")


@tables(2, 8)
def test_only_loading_needs_encipherment(hba):
    channel = symmetric_channel(hba)
    assert send_in_the_clear(channel, "0CEA0000", NEW_FILE) == "6982"
    assert send_in_the_clear(channel, "0CE200F0", bytes.fromhex("61074F05F001020304")) == "9000"


@tables(22, 25)
def test_refusals_of_asymmetric_authentication(hba):
    impostor = Partner(hba, None, sfid=3)
    play(hba, f"00 22 81 A4 11 83 0C {CAMS_KEY} 80 01 00 -> 6A81")
    play(hba, f"00 22 81 A4 11 83 0C {CAMS_KEY} 80 01 94 -> 6A81")
    choose_asymmetric_keys(hba)
    play(hba, f"00 88 00 00 000010 {impostor.token()} 0100 -> 6982")
    proof = impostor.seal(impostor.card_token(), bytes(64))
    play(hba, f"00 82 00 00 000100 {proof.hex()} -> 6300")


@tables(26)
def test_refusals_of_symmetric_authentication(hba):
    play(hba, f"00 82 00 00 68 {symmetric_proof(hba)[-1]} 68 -> 6982\n{VERIFY_PIN_CH}")
    play(hba, f"00 82 00 00 68 {symmetric_proof(hba)[-1]} -> 6700")
    play(hba, f"00 82 00 00 68 {symmetric_proof(hba, iccsn=bytes(10))[-1]} 68 -> 6300")
    play(hba, "00 22 41 A4 06 83 01 13 80 01 54 -> 6A81")


@tables(2, 8, 12)
@pytest.mark.parametrize("command", [LOAD_FILE, REGISTER, "00 DC 04 84 05 0100000000"])
def test_nobody_else_may_administer(hba, command):
    play(hba, f"{VERIFY_PIN_CH}\n{command} -> 6982")
    play(Partner(hba, "01").trusted_channel(), f"{command} -> 6982")
    asymmetric_channel(hba)
    play(hba, f"{command} -> 6982  # Without secure messaging, the CAMS's status is gone.")
