import pytest

from tests.support import cv
from tests.support.apdus import result
from tests.support.cards import play
from tests.support.cv import ICCSN8, PEER8, RSA_PEER, status
from tests.support.keys import rsa_key
from tests.support.plain_elc import xor
from tests.support.plain_sessions import Des, SecureChannel, ds1_recover, ds1_sign

pytestmark = pytest.mark.spec("gemSpec_COS 15.4.3")

INTERNAL, EXTERNAL = "00880000", "00820000"
TOKEN, SHARE = bytes(range(8)) + PEER8, bytes(range(64))
ASK_ROLE = "80 82 8000 0A 5F4C07 D2760000400002"
NO_SESSION = "00 2A 8E80 01 AA 00 -> 6985"
IDENTIFIERS = {"SM": "54", "TC": "74"}


def choose_own(card, use):
    play(card, f"00 22 41A4 06 840109 8001{IDENTIFIERS[use]} -> 9000")


def choose_peer(card, use, holder=RSA_PEER):
    play(card, f"00 22 81A4 11 830C {holder.hex()} 8001{IDENTIFIERS[use]} -> 9000")


def unprepared(use, **options):
    return cv.import_rsa_peer(cv.rsa_card_with(cv.own_rsa_key(f"rsaSessionkey4{use}", **options)))


def prepared(use, **options):
    card = unprepared(use, **options)
    choose_own(card, use)
    choose_peer(card, use)
    return card


def take_share(card):
    """N086.900d from the outside: KD.i."""
    ours, theirs = rsa_key(name=RSA_PEER), rsa_key(name="card")
    signature = pow(int.from_bytes(result(card, INTERNAL, TOKEN, "00")), ours.d, ours.n)
    return ds1_recover(theirs.n, theirs.e, signature.to_bytes(256), TOKEN)[-64:]


def proof(card, signer=RSA_PEER):
    """The input of N084.400c."""
    ours, theirs = rsa_key(name=signer), rsa_key(name="card")
    signature = ds1_sign(ours.n, ours.d, bytes(158) + SHARE, cv.challenge(card, 8) + ICCSN8)
    return pow(int.from_bytes(signature), theirs.e, theirs.n).to_bytes(256)


def test_a_card_goes_first_and_gains_secure_messaging():
    card = prepared("SM")
    share = take_share(card)
    assert status(card, EXTERNAL, proof(card)) == "9000"
    secured = SecureChannel(card, Des.derived(xor(share, SHARE)))
    play(secured, "00 D6 8300 01 77 -> 9000 \n 00 B0 8300 00 -> 77C0 9000")
    play(secured, f"00 B0 8200 00 -> C4A0 9000 \n {ASK_ROLE} -> 9000")
    play(card, f"{ASK_ROLE} -> 63CF")


def test_a_module_whose_key_needs_the_role_goes_second():
    module = prepared("TC", condition="AUT(CHA.D2760000400002)")
    assert status(module, INTERNAL, TOKEN, "00") == "6982"
    assert status(module, EXTERNAL, proof(module)) == "9000"
    play(module, NO_SESSION)
    cv.assert_module_holds(module, Des.derived(xor(take_share(module), SHARE)))


def test_a_card_and_a_module_agree():
    card = prepared("SM")
    module = cv.rsa_card_with(cv.own_rsa_key("rsaSessionkey4TC", name=RSA_PEER), iccsn=RSA_PEER[2:])
    holder = b"\x00\x11" + cv.ICCSN
    cv.import_rsa_peer(module, holder, key=rsa_key(name="card"))
    choose_own(module, "TC")
    choose_peer(module, "TC", holder)
    result(module, EXTERNAL, result(card, INTERNAL, cv.challenge(module, 8) + PEER8, "00"))
    result(card, EXTERNAL, result(module, INTERNAL, cv.challenge(card, 8) + ICCSN8, "00"))
    mac = result(module, "002A8E80", bytes.fromhex("0CA4040C"), "00")
    assert status(card, "0CA4040C", b"\x8e\x08" + mac, "00").startswith("990290008E08")


@pytest.mark.spec("gemSpec_COS N084.400c.5")
def test_a_wrong_proof_spoils_the_run():
    module = prepared("TC")
    replayed = proof(module)
    assert status(module, EXTERNAL, replayed) == "9000"
    for wrong in replayed, b"\xff" * 256, bytes(255):
        cv.challenge(module, 8)
        assert status(module, EXTERNAL, wrong) == "6300"
    assert status(module, EXTERNAL, proof(module, signer="card")) == "6300"
    take_share(module)
    play(module, f"{NO_SESSION} \n {ASK_ROLE} -> 63CF")


def test_shares_for_different_partners_make_no_session():
    module, third = prepared("TC"), RSA_PEER[:-1] + b"\x03"
    cv.import_rsa_peer(module, third, key=rsa_key(name=RSA_PEER))
    assert status(module, EXTERNAL, proof(module)) == "9000"
    choose_peer(module, "TC", third)
    take_share(module)
    play(module, NO_SESSION)


def test_a_share_does_not_bring_back_a_role_that_has_been_lost():
    module = prepared("TC")
    assert status(module, EXTERNAL, proof(module)) == "9000"
    channel = module.channels[0]
    channel.status = channel.status.without_grant(*channel.status.grants)
    take_share(module)
    play(module, f"{NO_SESSION} \n {ASK_ROLE} -> 63CF")


@pytest.mark.spec("gemSpec_COS N084.400c.1")
def test_external_authenticate_needs_the_private_key():
    card = unprepared("SM")
    choose_peer(card, "SM")
    assert status(card, EXTERNAL, proof(card)) == "6985"
    choose_own(card, "SM")
    choose_peer(card, "TC")
    assert status(card, EXTERNAL, proof(card)) == "6A81"
    card.objects.remove("MF/KEY")
    assert status(card, EXTERNAL, proof(card)) == "6A88"


@pytest.mark.spec("gemSpec_COS N086.900d.5")
def test_internal_authenticate_needs_the_public_key():
    card = cv.import_peer(unprepared("SM"))
    choose_own(card, "SM")
    assert status(card, INTERNAL, TOKEN, "00") == "6985"
    play(card, "00 22 81A4 11 830C 000680276883110000000002 800100 -> 9000")
    assert status(card, INTERNAL, TOKEN, "00") == "6A81"
    choose_peer(card, "SM")
    assert status(card, INTERNAL, bytes(8) + ICCSN8, "00") == "6A80"
    card.objects.remove("MF/PuK.001080276883110000000002")
    assert status(card, INTERNAL, TOKEN, "00") == "6A88"
