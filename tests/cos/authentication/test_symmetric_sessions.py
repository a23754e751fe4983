import os

import pytest

from tests.support import cv
from tests.support.apdus import result, spoiled
from tests.support.cards import play
from tests.support.cv import ICCSN8, PEER8, status
from tests.support.plain_elc import xor
from tests.support.plain_sessions import Aes, Des, SecureChannel

pytestmark = pytest.mark.spec("gemSpec_COS 15.4.1")

INTERNAL, EXTERNAL = "00880000", "00820000"
SHARE = bytes(range(64))
ASK_KEY = "80 82 8000 03 830109"
AES128 = Aes(bytes(range(16)), bytes(range(16, 32)))
DES = Des(bytes(range(0, 48, 2)), bytes(range(48, 96, 2)))

every_key = pytest.mark.parametrize(
    "key",
    [AES128, Aes(DES.k_enc, DES.k_mac), Aes(bytes(range(32)), bytes(range(32, 64))), DES],
    ids=["AES-128", "AES-192", "AES-256", "3DES"],
)
both_ciphers = pytest.mark.parametrize("key", [AES128, DES], ids=["AES", "3DES"])


def algorithm(key, use):
    return f"{type(key).__name__.lower()}Sessionkey4{use}"


def make_card(key, **options):
    card = cv.card_with(cv.own_symmetric_key(algorithm(key, "SM"), key, **options))
    play(card, "00 22 81A4 06 830109 800154 -> 9000")
    return card


def make_module(key, **attributes):
    module = cv.card_with(cv.own_symmetric_key(algorithm(key, "TC"), key), **attributes)
    play(module, "00 22 41A4 06 830109 800174 -> 9000 \n 00 22 81A4 06 830109 800174 -> 9000")
    return module


def seal(key, plain):
    cipher = key.cbc_enc(plain)
    return cipher + key.mac(cipher)


def unseal(key, sealed):
    assert sealed[-8:] == key.mac(sealed[:-8])
    return key.cbc_dec(sealed[:-8])


def authenticate(card, key):
    """N084.410 from the outside; gives the session keys."""
    theirs, ours = cv.challenge(card, key.size) + ICCSN8, os.urandom(key.size) + PEER8
    plain = unseal(key, result(card, EXTERNAL, seal(key, ours + theirs + SHARE), "00"))
    assert plain[:-64] == theirs + ours
    return key.derived(xor(SHARE, plain[-64:]), len(key.k_enc))


@pytest.mark.spec("gemSpec_COS N084.410")
@every_key
def test_mutual_authenticate_starts_secure_messaging(key):
    card = make_card(key)
    play(card, f"{ASK_KEY} -> 63CF")
    secured = SecureChannel(card, authenticate(card, key))
    play(secured, f"{ASK_KEY} -> 9000 \n 00 D6 8300 01 77 -> 9000 \n 00 B0 8300 00 -> 77C0 9000")
    assert secured.came_enciphered
    play(card, f"{ASK_KEY} -> 63CF  # A plain command ends the session (N031.600).")


@pytest.mark.spec("gemSpec_COS N031.700a.2")
@both_ciphers
@pytest.mark.parametrize("fault", ["bad MAC", "replay"])
def test_a_faulty_command_ends_the_secure_channel(key, fault):
    card = make_card(key)
    secured = SecureChannel(card, authenticate(card, key))
    first = secured.wrap(bytes.fromhex("00 D6 8300 01 77"))
    assert secured.unwrap(card.transmit(first)).hex() == "9000"
    second = secured.wrap(bytes.fromhex("00 D6 8300 01 88"))
    assert card.transmit(first if fault == "replay" else spoiled(second, -2)).hex() == "6988"
    assert card.transmit(second).hex() == "6988"
    assert card.objects["MF/EF.SECURED"].body.hex() == "77c0"
    play(card, f"{ASK_KEY} -> 63CF")


@pytest.mark.spec("gemSpec_COS N031.920")
def test_old_keys_secure_the_response_that_brings_new_ones():
    card = make_card(AES128)
    old = SecureChannel(card, authenticate(card, AES128))
    play(SecureChannel(card, authenticate(old, AES128)), "00 B0 8300 00 -> 5EC0 9000")


@pytest.mark.spec("gemSpec_COS N084.410")
@both_ciphers
@pytest.mark.parametrize(
    "prove",
    [
        lambda key, rnd: spoiled(seal(key, rnd + PEER8 + rnd + ICCSN8 + SHARE)),
        lambda key, rnd: seal(key, rnd + PEER8 + spoiled(rnd) + ICCSN8 + SHARE),
        lambda key, rnd: seal(key, rnd + PEER8 + rnd + bytes(8) + SHARE),
        lambda key, rnd: seal(key, rnd + ICCSN8 + rnd + ICCSN8 + SHARE),
        lambda key, rnd: seal(key, rnd + PEER8 + rnd + ICCSN8 + SHARE + bytes(16)),
        lambda key, rnd: seal(key, rnd + PEER8 + rnd + ICCSN8 + SHARE[16:]),
        lambda key, rnd: seal(key, b""),
    ],
    ids=["MAC", "challenge", "another card", "reflected", "long", "short", "empty"],
)
def test_wrong_proofs(key, prove):
    card = make_card(key)
    assert status(card, EXTERNAL, prove(key, cv.challenge(card, key.size)), "00") == "6300"
    assert card.channels[0].status.session is None


@pytest.mark.spec("gemSpec_COS 14.7.1")
@both_ciphers
def test_mutual_authenticate_refusals(key):
    def attempt(card, size=key.size, le="00"):
        rnd = cv.challenge(card, size).ljust(key.size)[: key.size]
        word = status(card, EXTERNAL, seal(key, rnd + PEER8 + rnd + ICCSN8 + SHARE), le)
        assert card.channels[0].status.grants == ()
        return word

    assert attempt(make_card(key), size=24 - key.size) == "6985"
    assert attempt(make_card(key), le="") == "6700"
    assert attempt(make_card(key), le="20") == "6700"
    assert attempt(make_card(key, condition="NEVER")) == "6982"
    blank = cv.card_with(cv.own_symmetric_key(algorithm(key, "SM")))
    play(blank, "00 22 81A4 06 830109 800154 -> 9000")
    assert attempt(blank) == "6400"


def open_exchange(module, key):
    """N086.902; gives the proof that answers it, and the session keys."""
    ours = os.urandom(key.size) + PEER8
    plain = unseal(key, result(module, INTERNAL, ours, "00"))
    theirs = plain[: len(ours)]
    assert plain[key.size : -64] == ICCSN8 + ours
    return seal(key, ours + theirs + SHARE), key.derived(xor(SHARE, plain[-64:]), len(key.k_enc))


@pytest.mark.spec("gemSpec_COS N086.902, N084.402")
@every_key
def test_a_security_module_gains_a_trusted_channel(key):
    module = make_module(key)
    open_exchange(module, key)  # A run that is given up leaves nothing behind.
    proof, keys = open_exchange(module, key)
    assert status(module, EXTERNAL, proof) == "9000"
    play(module, f"{ASK_KEY} -> 9000")
    cv.assert_module_holds(module, keys)
    assert status(module, EXTERNAL, proof) == "6985"


@pytest.mark.spec("gemSpec_COS N084.402")
@both_ciphers
def test_a_module_refuses_replays_and_its_own_words(key):
    module = make_module(key)
    assert status(module, INTERNAL, bytes(key.size) + ICCSN8, "00") == "6A80"
    assert status(module, INTERNAL, bytes(24 - key.size) + PEER8, "00") == "6A80"
    assert (
        status(module, EXTERNAL, result(module, INTERNAL, bytes(key.size) + PEER8, "00")) == "6300"
    )
    proof, _ = open_exchange(module, key)
    assert status(module, EXTERNAL, proof) == "9000"
    open_exchange(module, key)
    assert status(module, EXTERNAL, proof) == "6300"
    play(module, f"{ASK_KEY} -> 63CF \n 00 2A 8E80 02 01AA 00 -> 6A88")


@both_ciphers
def test_a_module_and_a_card_agree(key):
    card, module = make_card(key), make_module(key, iccsn=cv.PEER[2:])
    opening = result(module, INTERNAL, cv.challenge(card, key.size) + ICCSN8, "00")
    assert len(opening) == {16: 120, 8: 104}[key.size]
    result(module, EXTERNAL, result(card, EXTERNAL, opening, "00"))
    mac = result(module, "002A8E80", bytes.fromhex("01" * (key is AES128) + "0CA4040C"), "00")
    assert status(card, "0CA4040C", b"\x8e\x08" + mac, "00").startswith("990290008E08")
