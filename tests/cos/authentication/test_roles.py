"""Client and role authentication, and the security status that it leads to."""

import hashlib

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from tests.support import cv, plain_sessions
from tests.support.apdus import result
from tests.support.cards import play, send
from tests.support.cv import ICCSN8, PEER, PEER8, RSA_PEER, status
from tests.support.keys import elc_key, rsa_key

h = bytes.fromhex
INTERNAL, EXTERNAL = "00880000", "00820000"
ELC_TOKEN, RSA_TOKEN = bytes(range(16)) + PEER8, bytes(range(8)) + PEER8
SELECT_PEER = "00 22 81A4 11 830C 000680276883110000000002 800100 -> 9000"
SELECT_RSA_PEER = "00 22 81A4 11 830C 001080276883110000000002 800100 -> 9000"
ASK_ROLE = "80 82 8000 0A 5F4C07 D2760000400002"

internal = pytest.mark.spec("gemSpec_COS 14.7.4")
external = pytest.mark.spec("gemSpec_COS 14.7.1")


def prover(key, identifier="00"):
    card = cv.card_with(key)
    play(card, f"00 22 41A4 06 840109 8001{identifier} -> 9000")
    return card


def checker(**fields):
    card = cv.import_peer(cv.card_with(), **fields)
    play(card, SELECT_PEER)
    return card


def elc_proof(challenge, iccsn8=ICCSN8, curve=cv.P256, name=PEER):
    return plain_sessions.elc_sig(elc_key(curve, name).d, challenge + iccsn8 + b"\0", curve.value)


def rsa_proof(challenge, iccsn8=ICCSN8, name=RSA_PEER):
    key = rsa_key(name=name)
    return plain_sessions.ds1_sign(key.n, key.d, bytes(range(222)), challenge + iccsn8)


@internal
def test_client_authentication_verifies_with_openssl():
    digest, public = hashlib.sha256(b"hello").digest(), rsa_key(name="card").native.public_key()
    card = prover(cv.own_rsa_key("rsaClientAuthentication"), "05")
    pss = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
    public.verify(result(card, INTERNAL, digest, "00"), b"hello", pss, hashes.SHA256())

    card = prover(cv.own_rsa_key("signPKCS1_V1_5"), "02")
    signature = result(card, INTERNAL, h("3031300D060960864801650304020105000420") + digest, "0000")
    public.verify(signature, b"hello", padding.PKCS1v15(), hashes.SHA256())


@internal
@pytest.mark.parametrize("curve", cv.CURVES)
def test_elc_role_authentication(curve):
    signature = result(
        prover(cv.own_elc_key("elcRoleAuthentication", curve)), INTERNAL, ELC_TOKEN, "00"
    )
    point = elc_key(curve, "card").public_key.point
    assert plain_sessions.elc_ver_sig(point, signature, ELC_TOKEN + b"\x00", curve.value)


@internal
def test_rsa_role_authentication_pads_afresh():
    card, key = prover(cv.own_rsa_key("rsaRoleAuthentication")), rsa_key(name="card")
    signatures = [result(card, INTERNAL, RSA_TOKEN, "00") for _ in range(4)]
    assert len({plain_sessions.ds1_recover(key.n, key.e, s, RSA_TOKEN) for s in signatures}) == 4


@pytest.mark.spec("gemSpec_COS N086.200, N086.820")
@pytest.mark.parametrize(
    ("algorithm", "identifier", "token", "word"),
    [
        ("elcRoleAuthentication", "00", ELC_TOKEN[1:], "6A80"),
        ("elcRoleAuthentication", "00", b"\x00" + ELC_TOKEN, "6A80"),
        ("elcRoleAuthentication", "00", bytes(16) + ICCSN8, "6A80"),
        ("rsaRoleAuthentication", "00", ELC_TOKEN, "6A80"),
        ("rsaRoleAuthentication", "00", bytes(8) + ICCSN8, "6A80"),
        ("rsaClientAuthentication", "05", bytes(56) + ICCSN8, "9000"),
        ("rsaClientAuthentication", "05", bytes(65), "6A80"),
        ("signPKCS1_V1_5", "02", bytes(102), "9000"),
        ("signPKCS1_V1_5", "02", bytes(103), "6A80"),
        ("elcSessionkey4SM", "54", ELC_TOKEN, "6A81"),
    ],
    ids=lambda value: len(value) if isinstance(value, bytes) else None,
)
def test_tokens(algorithm, identifier, token, word):
    key = (cv.own_elc_key if algorithm.startswith("elc") else cv.own_rsa_key)(algorithm)
    assert status(prover(key, identifier), INTERNAL, token, "00")[-4:] == word


@internal
def test_internal_authenticate_refusals():
    key = cv.own_elc_key("elcRoleAuthentication")
    shut = cv.own_elc_key("elcRoleAuthentication", condition="AUT(flagTI.30)")
    assert status(cv.card_with(key), INTERNAL, ELC_TOKEN, "00") == "6985"
    assert status(prover(shut), INTERNAL, ELC_TOKEN, "00") == "6982"
    assert status(prover(cv.without(key, "key")), INTERNAL, ELC_TOKEN, "00") == "6400"
    assert (
        status(prover(cv.own_rsa_key("elcRoleAuthentication")), INTERNAL, ELC_TOKEN, "00") == "6A81"
    )
    card = prover(key)
    assert status(card, INTERNAL, ELC_TOKEN) == "6700"
    assert status(card, INTERNAL, ELC_TOKEN, "3F") == "6700"
    assert status(card, "00880009", ELC_TOKEN, "00") == "6A86"
    card.objects.remove("MF/KEY")
    assert status(card, INTERNAL, ELC_TOKEN, "00") == "6A88"


@pytest.mark.spec("gemSpec_COS N084.400a")
@pytest.mark.parametrize("curve", cv.CURVES)
def test_elc_role_check_opens_a_file_until_the_reset(curve):
    card = checker(curve=curve)
    play(card, "00 B0 8100 00 -> 6982")
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card), curve=curve)) == "9000"
    play(card, "00 B0 8100 00 -> F1A6 9000 \n reset \n 00 B0 8100 00 -> 6982")


@external
def test_too_few_rights():
    card = checker(flags=cv.FLAG_54)
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card))) == "9000"
    play(card, "00 B0 8100 00 -> 6982")


@pytest.mark.spec("gemSpec_COS N084.500")
@pytest.mark.parametrize(
    "prove",
    [
        pytest.param(lambda challenge: elc_proof(challenge, name="forger"), id="another key"),
        pytest.param(lambda challenge: elc_proof(challenge, PEER8), id="for another card"),
        pytest.param(lambda challenge: elc_proof(bytes(16)), id="another challenge"),
        pytest.param(lambda challenge: elc_proof(challenge)[:-1], id="cut short"),
        pytest.param(lambda challenge: bytes(64), id="zeros"),
    ],
)
def test_a_wrong_proof_costs_the_rights_gained_before(prove):
    card = checker()
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card))) == "9000"
    assert status(card, EXTERNAL, prove(cv.challenge(card))) == "6300"
    play(card, "00 B0 8100 00 -> 6982")


@pytest.mark.spec("gemSpec_COS N084.910")
def test_a_challenge_serves_once_whatever_the_outcome():
    card = checker()
    proof = elc_proof(cv.challenge(card))
    assert [status(card, EXTERNAL, proof) for _ in range(2)] == ["9000", "6985"]
    cv.challenge(card)
    assert status(card, EXTERNAL, proof) == "6300"
    proof = elc_proof(cv.challenge(card))
    assert [status(card, EXTERNAL, data) for data in (bytes(64), proof)] == ["6300", "6985"]


@external
def test_external_authenticate_refusals():
    card = cv.card_with()
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card))) == "6985"  # No key.
    card = checker()
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card, 8))) == "6985"  # N084.220
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card)), "00") == "6700"
    cv.let_time_pass(card, "291231")
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card))) == "9000"
    cv.let_time_pass(card, "300101")
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card))) == "6983"
    card.objects.remove("MF/PuK.000680276883110000000002")
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card))) == "6A88"
    assert cv.has_flags(card, cv.FLAG_30)  # N021.638


@pytest.mark.spec("gemSpec_COS N084.400b")
def test_rsa_role_check():
    card = cv.import_rsa_peer(cv.rsa_card_with())
    play(card, f"{SELECT_RSA_PEER} \n 00 B0 8200 00 -> 6982 \n {ASK_ROLE} -> 63CF")
    assert status(card, EXTERNAL, rsa_proof(cv.challenge(card, 16))) == "6985"
    proof = rsa_proof(cv.challenge(card, 8))
    assert status(card, EXTERNAL, proof) == "9000"
    play(card, f"00 B0 8200 00 -> C4A0 9000 \n {ASK_ROLE} -> 9000 \n {ASK_ROLE[:-1]}3 -> 63CF")
    for wrong in proof, b"\xff" * 256, b"\x01":
        cv.challenge(card, 8)
        assert status(card, EXTERNAL, wrong) == "6300"
    assert status(card, EXTERNAL, rsa_proof(cv.challenge(card, 8), name="card")) == "6300"
    play(card, f"00 B0 8200 00 -> 6982 \n {ASK_ROLE} -> 63CF")


@pytest.mark.spec("gemSpec_COS N085.900")
def test_the_status_of_a_flag_list():
    card = checker(flags="00000002000002")
    assert not cv.has_flags(card, "00000000000000")
    assert status(card, EXTERNAL, elc_proof(cv.challenge(card))) == "9000"
    for flags in "00000000000000", cv.FLAG_30, cv.FLAG_54, "00000002000002":
        assert cv.has_flags(card, flags)
        assert not cv.has_flags(card, flags, cv.CMS)
    assert not cv.has_flags(card, "00000002000003")
    play(card, "00 70 0000 01 -> 01 9000")
    assert send(card, f"81 82 8000 16 7F4C13 0608 {cv.TI} 5307 {cv.FLAG_30}") == "63CF"


@pytest.mark.spec("gemSpec_COS 14.7.3")
def test_get_security_status_key_refusals():
    play(
        cv.card_with(cv.own_symmetric_key("aesSessionkey4SM", condition="NEVER")),
        """
        80 82 8000 03 830109 -> 6982
        80 82 8000 03 83010A -> 6A88
        80 82 8000 04 83020909 -> 6A80
        80 82 8000 06 830109 830109 -> 6A80
        80 82 8000 09 5F4C06 D27600004000 -> 6A80
        80 82 8000 16 7F4C13 0608 2A8214004C04811A 5307 00000000000000 -> 6A80
        80 82 8000 15 7F4C12 0608 2A8214004C048118 5306 000000000000 -> 6A80
        80 82 8000 03 830109 00 -> 6700
        80 82 0000 03 830109 -> 6A86
        """,
    )
