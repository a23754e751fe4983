"""ELC session keys, against the second implementation in `plain_sessions`."""

import pytest

from tests.support import cv
from tests.support.apdus import apdu
from tests.support.cards import play
from tests.support.cv import PEER
from tests.support.keys import elc_key
from tests.support.plain_sessions import SecureChannel, elc_session, elc_sig

pytestmark = pytest.mark.spec("gemSpec_COS 15.4.4")

STEP_1 = "10 86 0000 10 7C0E C30C 000680276883110000000002 00"
BEGUN = f"{STEP_1} -> 7C43 8541 04 {'??' * 64} 9000"
POINT = elc_key(name="ephemeral").public_key.point.hex()
STEP_2 = f"00 86 0000 45 7C43 8541 {POINT}"


def prepared(use="SM", curve=cv.P256, peer_curve=None, key=None):
    card = cv.card_with(key or cv.own_elc_key(f"elcSessionkey4{use}", curve))
    cv.import_peer(card, curve=peer_curve or curve)
    play(card, f"00 22 41A4 06 840109 8001{'54' if use == 'SM' else 'D4'} -> 9000")
    return card


def agree(card, curve=cv.P256, name=PEER, holder=PEER, **role):
    point = elc_key(curve, "card").public_key.point
    return elc_session(card, holder, elc_key(curve, name).d, point, curve.value, **role)


@pytest.mark.spec("gemSpec_COS N085.054")
@pytest.mark.parametrize("curve", cv.CURVES)
def test_keys_for_secure_messaging(curve):
    card = prepared("SM", curve)
    secured = SecureChannel(card, agree(card, curve))
    play(secured, "00 D6 8300 01 77 -> 9000 \n 00 B0 8300 00 -> 77C0 9000")
    play(secured, "00 B0 8100 00 -> F1A6 9000")
    play(card, "00 B0 8100 00 -> 6982")


@pytest.mark.spec("gemSpec_COS N085.056")
@pytest.mark.parametrize("curve", cv.CURVES)
def test_keys_for_a_trusted_channel(curve):
    module = prepared("TC", curve)
    cv.assert_module_holds(module, agree(module, curve, card_secures=False))
    assert cv.has_flags(module, cv.FLAG_30)
    play(module, "0C A4 040C 0A 8E08 0000000000000000 00 -> 6988")


@pytest.mark.parametrize("fault", [{"name": "forger"}, {"card_secures": False}], ids=str)
def test_the_first_mac_exposes_a_false_partner(fault):
    card = prepared()
    command = SecureChannel(card, agree(card, **fault)).wrap(bytes.fromhex("00 B0 8100 00"))
    assert card.transmit(command).hex() == "6988"
    assert not cv.has_flags(card, cv.FLAG_30)


def test_a_replayed_run_gives_other_keys():
    card, recorded = prepared(), []

    class Recorder:
        def transmit(self, command):
            recorded.append(command)
            return card.transmit(command)

    play(SecureChannel(Recorder(), agree(Recorder())), "00 B0 8100 00 -> F1A6 9000")
    assert [card.transmit(command)[-2:].hex() for command in recorded] == ["9000", "9000", "6988"]


@pytest.mark.spec("gemSpec_COS N031.920")
def test_a_second_partner_takes_over_inside_the_first_one_s_channel():
    card, second = prepared(), PEER[:-1] + b"\x03"
    cv.import_peer(card, second, flags=cv.FLAG_54)
    first = SecureChannel(card, agree(card))
    secured = SecureChannel(card, agree(first, name=second, holder=second))
    assert (cv.has_flags(secured, cv.FLAG_54), cv.has_flags(secured, cv.FLAG_30)) == (True, False)


@pytest.mark.spec("gemSpec_COS N030.400c, N031.900b")
def test_a_role_check_pushes_out_the_session_s_flag_list():
    card, second = prepared(), PEER[:-1] + b"\x03"
    cv.import_peer(card, second, flags=cv.FLAG_54)
    secured = SecureChannel(card, agree(card))
    play(secured, f"00 22 81A4 11 830C {second.hex()} 800100 -> 9000")
    token = cv.challenge(secured) + cv.ICCSN8 + b"\x00"
    proof = elc_sig(elc_key(cv.P256, second).d, token, cv.P256.value)
    assert card.transmit(secured.wrap(apdu("00820000", proof))).hex() == "9000"
    assert (cv.has_flags(card, cv.FLAG_54), cv.has_flags(card, cv.FLAG_30)) == (True, False)


@pytest.mark.spec("gemSpec_COS N085.052")
def test_refusals_of_the_first_step():
    key = cv.own_elc_key("elcSessionkey4SM")
    play(cv.import_peer(cv.card_with(key)), f"{STEP_1} -> 6985")
    play(prepared(peer_curve=cv.CURVES[1]), f"{STEP_1} -> 6400")
    play(prepared(key=cv.without(key, "key")), f"{STEP_1} -> 6400")
    card = prepared(key=cv.own_elc_key("elcSessionkey4SM elcRoleAuthentication"))
    play(
        card,
        f"""
        10 86 0000 10 7C0E C30C 000680276883110000000001 00 -> 6300  # This card itself.
        10 86 0000 10 7C0E C30C 000680276883110000000003 00 -> 6A88
        10 86 0000 0C 7C0A C308 5A5A545354100200 00 -> 6A80
        10 86 0000 10 7D0E C30C 000680276883110000000002 00 -> 6A80
        10 86 0000 02 7C00 00 -> 6A80
        {STEP_1[:-2]} -> 6700
        00 {STEP_1[2:]} -> 6985
        00 22 41A4 06 840109 800100 -> 9000
        {STEP_1} -> 6A81
        00 22 41A4 06 840109 800154 -> 9000
        {BEGUN}
        """,
    )
    cv.let_time_pass(card, "300101")
    play(card, f"{STEP_1} -> 6983")
    card.objects.remove("MF/KEY")
    play(card, f"{STEP_1} -> 6A88")


@pytest.mark.spec("gemSpec_COS N085.052c.2")
def test_an_rsa_key_is_no_partner():
    card = cv.import_rsa_peer(cv.rsa_card_with(cv.own_elc_key("elcSessionkey4SM")), PEER)
    play(card, f"00 22 41A4 06 840109 800154 -> 9000 \n {STEP_1} -> 6A81")


@pytest.mark.spec("gemSpec_COS N085.054, N029.878, N029.880")
@pytest.mark.parametrize(
    "dialogue",
    [
        pytest.param(f"00 86 0000 45 7C43 8541 04 {'11' * 64} -> 6A80", id="not on the curve"),
        pytest.param(f"00 86 0000 25 7C23 8521 02 {POINT[2:66]} -> 6A80", id="compressed"),
        pytest.param("00 86 0000 05 7C03 8501 00 -> 6A80", id="infinity"),
        pytest.param(f"{STEP_2} 00 -> 6700", id="Le"),
        pytest.param(f"10 {STEP_2[2:]} -> 6883", id="chained"),
        pytest.param("00 A4 040C -> 9000", id="interrupted"),
    ],
)
def test_a_faulty_second_step_cannot_be_made_good(dialogue):
    card = prepared()
    play(card, f"{BEGUN} \n {dialogue} \n {STEP_2} -> 6985")
    assert card.channels[0].status.grants == ()


@pytest.mark.spec("gemSpec_COS N085.054b")
def test_the_access_rule_counts_in_the_second_step():
    card = prepared(key=cv.own_elc_key("elcSessionkey4SM", condition="NEVER"))
    play(card, f"{BEGUN} \n {STEP_2} -> 6982")
    assert card.channels[0].status.grants == ()
