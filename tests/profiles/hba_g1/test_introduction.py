"""HPC Part 2, 7.4 and 7.5: introduction keys."""

import json
import os
from dataclasses import replace

import pytest

from cos.crypto.algorithms import Algorithm
from cos.objects import IntroductionKeyObject, codec
from tests.profiles.hba_g1.host import (
    DIGEST,
    DISPLAY_MESSAGE,
    PIN,
    SELECT_QES,
    Partner,
    anything,
    des_open,
    des_seal,
)
from tests.profiles.hba_g1.tables import tables
from tests.support.apdus import spoiled
from tests.support.cards import play, run
from tests.support.engine import full_disk
from tests.support.plain_elc import xor
from tests.support.plain_sessions import Des, SecureChannel
from tests.support.tools import cli
from vicc.cards.opening import open_card
from vicc.issuer import throw_away
from vicc.storage import cardfile

HAS_PROFILE_51 = "80 82 80 00 0A 5F4C 07 D27600004000 33"


def introduce(partner):
    return partner.present_certificates().choose_keys("94").agree()


def choose(partner, status="9000"):
    play(
        partner.card,
        f"""
        00 22 41 A4 11 83 0C {partner.introduced_as} 80 01 54 -> {status}  # Table 88
        00 22 81 A4 11 83 0C {partner.introduced_as} 80 01 54 -> {status}  # Table 90
        """,
    )


def answer_to_card(partner, keys):
    """Table 92, and what an SMC makes of it: the data for Table 94, and the session keys."""
    token, share = partner.token(), os.urandom(64)
    sealed = play(partner.card, f"00 88 00 00 10 {token} 68 -> {anything(104)} 9000")
    card_token, echoed, card_share = des_open(keys, sealed)
    assert (card_token[8:], echoed.hex()) == (partner.card_iccsn8, token)
    return des_seal(keys, echoed + card_token + share), Des.derived(xor(share, card_share))


def reopen(partner, keys):
    choose(partner)
    proof, session_keys = answer_to_card(partner, keys)
    play(partner.card, f"00 82 00 00 68 {proof} -> 9000")
    return SecureChannel(partner.card, session_keys)


@tables(78, 80, 82, 84, 86)
def test_an_introduction_leaves_keys_but_neither_status_nor_channel(hba):
    sak = Partner(hba, "33")
    choose(sak, "6A88")
    secured = SecureChannel(hba, introduce(sak)).wrap(bytes.fromhex("80 20 00 01"))
    play(hba, f"{secured.hex()} -> 6988")
    introduce(sak)
    play(hba, f"{HAS_PROFILE_51} -> 63CF")
    choose(sak)


@tables(88, 90, 92, 94)
def test_introduction_keys_stand_in_for_the_rsa_keys(hba):
    sak = Partner(hba, "33")
    keys = introduce(sak)
    hba.reset()
    play(hba, f"{SELECT_QES}\n00 22 F3 02 -> 9000\n00 20 00 81 08 {PIN} -> 9000")
    play(
        reopen(sak, keys),
        f"""
        {HAS_PROFILE_51}                 -> 9000
        00 B0 84 00 08                   -> {DISPLAY_MESSAGE} 9000
        00 22 41 B6 06 84 01 84 80 01 05 -> 9000
        00 2A 9E 9A 000020 {DIGEST} 0100 -> {anything(256)} 9000
        """,
    )


@pytest.mark.spec("HPC Part 2 7.1")
def test_they_give_the_role_of_the_certificate_and_no_other(hba):
    smc = Partner(hba, "37")
    play(
        reopen(smc, introduce(smc)),
        f"""
        80 82 80 00 0A 5F4C 07 D27600004000 37 -> 9000
        {HAS_PROFILE_51} -> 63CF
        {SELECT_QES}
        00 B0 84 00 08   -> 6982
        """,
    )


@pytest.mark.spec("HPC Part 2 7.5")
def test_a_replayed_spoiled_or_reflected_proof_is_refused(hba):
    sak = Partner(hba, "33")
    keys = introduce(sak)
    choose(sak)
    earlier, _ = answer_to_card(sak, keys)
    answer_to_card(sak, keys)
    play(hba, f"00 82 00 00 68 {earlier} -> 6300")
    proof, _ = answer_to_card(sak, keys)
    play(hba, f"00 82 00 00 68 {spoiled(bytes.fromhex(proof)).hex()} -> 6300")
    play(hba, f"00 82 00 00 68 {proof} -> 6985")
    own = play(hba, f"00 88 00 00 10 {sak.token()} 68 -> {anything(104)} 9000")
    play(hba, f"00 82 00 00 68 {own.hex()} -> 6300\n{HAS_PROFILE_51} -> 63CF")


@tables(97)
def test_they_serve_no_other_algorithm(hba):
    sak = Partner(hba, "33")
    introduce(sak)
    play(
        hba,
        f"""
        00 22 41 A4 11 83 0C {sak.introduced_as} 80 01 00 -> 6A81
        00 22 41 A4 11 83 0C {sak.introduced_as} 80 01 74 -> 6A81
        00 22 81 A4 11 83 0C {sak.introduced_as} 80 01 94 -> 6A81
        00 22 41 A4 11 83 0C {sak.holder} 80 01 54        -> 6A81
        00 E4 21 00 0E 83 0C {sak.introduced_as}          -> 6982
        """,
    )


@pytest.mark.spec("HPC Part 2 7.4")
def test_a_failed_introduction_keeps_the_old_keys_and_a_new_one_replaces_them(hba):
    sak = Partner(hba, "33")
    old = introduce(sak)
    sak.card_share()
    proof = spoiled(sak.seal(sak.card_token(), bytes(64)))
    play(hba, f"00 82 00 00 000100 {proof.hex()} -> 6300")
    play(reopen(sak, old), f"{HAS_PROFILE_51} -> 9000")
    new = introduce(sak)
    assert new.k_enc != old.k_enc
    play(reopen(sak, new), f"{HAS_PROFILE_51} -> 9000")
    assert len(hba.objects.all(IntroductionKeyObject)) == 1


@pytest.mark.spec("HPC Part 2 7.4")
def test_the_halves_of_two_protocols_do_not_combine(hba):
    sak = Partner(hba, "33").present_certificates()
    sak.choose_keys("54").card_share()
    sak.choose_keys("94").own_share()
    choose(sak, "6A88")


def test_the_seventeenth_partner_displaces_the_first(hba):
    first, last = Partner(hba, "33", serial=1), Partner(hba, "33", serial=17)
    introduce(first)
    (key,) = hba.objects.all(IntroductionKeyObject)
    for serial in range(2, 17):
        hba.objects.put(replace(key, path=f"MF/{serial}", id=serial.to_bytes(12)))
    hba.objects.commit()
    introduce(first)
    assert len(hba.objects.all(IntroductionKeyObject)) == 16
    introduce(last)
    assert len(hba.objects.all(IntroductionKeyObject)) == 16
    choose(first, "6A88")
    choose(last)


@pytest.mark.spec("HPC Part 2 7.4")
def test_they_outlast_the_process_in_a_card_file(tmp_path):
    file = tmp_path / "hba.card"
    cardfile.create(file, throw_away("hba-g1"))
    with open_card(str(file)) as opened:
        keys = introduce(Partner(opened.card, "33"))
    with open_card(str(file)) as opened:
        play(reopen(Partner(opened.card, "33"), keys), f"{HAS_PROFILE_51} -> 9000")

    report = cli("inspect", file, "--json").output
    (entry,) = (obj for obj in json.loads(report)["objects"] if obj["type"] == "introduction-key")
    assert entry["reference"] == "021180276883990000000001"
    assert keys.k_enc.hex() not in report.lower()
    assert "introduction key, reference 0211" in cli("inspect", file).output


def test_keys_that_cannot_be_stored_are_not_kept():
    sak = Partner(run(throw_away("hba-g1"), store=full_disk), "33")
    sak.present_certificates().choose_keys("94").card_share()
    play(sak.card, f"00 82 00 00 000100 {sak.seal(sak.card_token(), bytes(64)).hex()} -> 6581")
    play(sak.card, f"{HAS_PROFILE_51} -> 63CF")
    choose(sak, "6A88")


@pytest.mark.spec("HPC Part 2 7.4, 7.5")
def test_the_side_of_a_security_module(hba):
    """It checks first, answers with MUTUAL AUTHENTICATE, and gets keys for its PSO commands."""
    rules = {"INTERNAL AUTHENTICATE": "AUT(CHA.D2760000400035)", "EXTERNAL AUTHENTICATE": "ALWAYS"}
    key = hba.objects["MF/PrK.HPC.AUTD_SUK_CVC"]
    changes = {
        "algorithms": [Algorithm.RSA_SESSIONKEY_4TC.value, Algorithm.RSA_SESSIONKEY_4INTRO.value],
        "contact": {"activated": rules},
        "session-key-rules": {"contact": {"activated": {"PSO": "ALWAYS"}}},
    }
    hba.objects.put(codec.read_object(key.path, codec.describe(key) | changes))
    hba.objects.commit()
    module, has_profile_53 = hba, "80 82 80 00 0A 5F4C 07 D27600004000 35"

    partner = Partner(module, "35").present_certificates().choose_keys("94")
    share = partner.own_share()
    play(module, f"{has_profile_53} -> 9000")
    keys = Des.derived(xor(share, partner.card_share()))
    play(
        module,
        f"""
        {has_profile_53} -> 63CF
        00 22 41 A4 11 83 0C {partner.introduced_as} 80 01 74 -> 9000
        00 88 00 00 10 {partner.token()} 68                   -> 6982  # The private key's rule
        00 22 81 A4 11 83 0C {partner.introduced_as} 80 01 54 -> 6A81
        00 22 81 A4 11 83 0C {partner.introduced_as} 80 01 74 -> 9000
        """,
    )
    token, card_token = bytes.fromhex(partner.token()), partner.card_token()
    proof = des_seal(keys, token + card_token + share)
    answer = des_open(keys, play(module, f"00 82 00 00 68 {proof} 68 -> {anything(104)} 9000"))
    assert answer[:2] == (card_token, token)
    session = Des.derived(xor(share, answer[2]))
    checksum = session.authenticate(session.first_ssc + 1, b"\xca\xfe")
    play(module, f"00 2A 8E 80 02 CAFE 00 -> {checksum.hex()} 9000\n{has_profile_53} -> 9000")
