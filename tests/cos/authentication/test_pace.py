import pytest

from cos.crypto.algorithms import Algorithm
from cos.crypto.pace import Suite
from tests.support import cv, plain_sessions
from tests.support.apdus import apdu, spoiled
from tests.support.cards import play
from tests.support.cv import status
from tests.support.keys import elc_key
from tests.support.openpace import OpenPace, connect, up_to_the_token
from tests.support.plain_elc import do
from tests.support.plain_sessions import Aes, SecureChannel, step
from tests.support.reference import vectors

pytestmark = pytest.mark.spec("gemSpec_COS 15.4.2")
h = bytes.fromhex

ASK_KEY = "80 82 8000 03 830109"
STEP_1 = "10 86 0000 02 7C00 00"
BEGUN = f"{STEP_1} -> 7C12 8010 {'??' * 16} 9000"
POINT = elc_key(name="ephemeral").public_key.point

all_sizes = pytest.mark.parametrize("bits", [128, 192, 256])


def prepared(bits=128, *, terminal=False, tables=(), **options):
    role = "PACE-PCD" if terminal else "PACE"
    key = cv.own_connection_key(f"id-{role}-ECDH-GM-AES-CBC-CMAC-{bits}", **options)
    card = cv.card_with(key, tables)
    oid = f"04007F0007 02 {'03' if terminal else '02'} 0402 0{bits // 64}"
    play(card, f"00 22 C1A4 0F 800A {oid} 830109 -> 9000")
    return card


def module_up_to_the_token(module, chip, can=b"123123"):
    """N106.550 to N106.558, with OpenPACE as the card; gives the two tokens."""
    mapping = step(module, b"", "81")
    step(module, do("80", chip.encrypted_nonce()) + do("C0", can))
    ephemeral = step(module, do("82", chip.mapping_key()), "83")
    token = step(module, do("84", chip.ephemeral_key(mapping)), "85")
    return token, chip.token(ephemeral)


@pytest.mark.spec("gemSpec_COS N085.064")
@all_sizes
def test_openpace_connects_and_exchanges_secured_apdus(bits):
    card = prepared(bits)
    secured = connect(card, bits)
    play(secured, f"{ASK_KEY} -> 9000 \n 00 D6 8300 01 77 -> 9000 \n 00 B0 8300 00 -> 77C0 9000")
    assert secured.came_enciphered
    assert card.transmit(spoiled(secured.wrap(h("00 A4 040C")), -2)).hex() == "6988"
    play(card, f"{ASK_KEY} -> 63CF")


@pytest.mark.spec("gemSpec_COS N085.066")
@all_sizes
def test_a_security_module_connects_to_openpace(bits):
    module, chip = prepared(bits, terminal=True, can=""), OpenPace(bits, b"123123")
    theirs, ours = module_up_to_the_token(module, chip)
    chip.accept(theirs)
    step(module, do("86", ours), last=True)
    play(module, f"{ASK_KEY} -> 9000")
    cv.assert_module_holds(module, chip)


def draw_from(card, vector, *names):
    """Has the card draw the example's nonce and keys; it adds 1 to what it draws for a key."""
    numbers = iter(int(vector[name], 16) - name.endswith("private") for name in names)
    card.random = lambda size: next(numbers).to_bytes(size)


def example(index):
    """A published run, as bytes. ICAO's password comes from an MRZ, so a CAN takes its place."""
    vector = vectors("pace")[index]
    values = {name: h(vector[name]) for name in vector.keys() - {"source", "algorithm", "checked"}}
    if not values["password_octets"].isdigit():
        suite = Suite.of(Algorithm.PACE_128)
        values["password_octets"] = b"123123"
        values["encrypted_nonce"] = suite.encrypt_nonce(b"123123", values["nonce"])
    return vector, values


@pytest.mark.parametrize("index", range(2))
def test_published_examples_as_the_card(index):
    vector, v = example(index)
    card = prepared(can=v["password_octets"].decode())
    draw_from(card, vector, "nonce", "map_picc_private", "picc_private")
    assert step(card, b"", "80") == v["encrypted_nonce"]
    assert step(card, do("81", v["map_pcd_public"]), "82") == v["map_picc_public"]
    assert step(card, do("83", v["pcd_public"]), "84") == v["picc_public"]
    assert step(card, do("85", v["token_pcd"]), "86", last=True) == v["token_picc"]
    play(SecureChannel(card, Aes(v["k_enc"], v["k_mac"])), "00 B0 8300 00 -> 5EC0 9000")


@pytest.mark.parametrize("index", range(2))
def test_published_examples_as_the_terminal(index):
    vector, v = example(index)
    module = prepared(terminal=True)
    draw_from(module, vector, "map_pcd_private", "pcd_private")
    assert step(module, b"", "81") == v["map_pcd_public"]
    step(module, do("80", v["encrypted_nonce"]) + do("C0", v["password_octets"]))
    assert step(module, do("82", v["map_picc_public"]), "83") == v["pcd_public"]
    assert step(module, do("84", v["picc_public"]), "85") == v["token_pcd"]
    step(module, do("86", v["token_picc"]), last=True)
    cv.assert_module_holds(module, Aes(v["k_enc"], v["k_mac"]))


@pytest.mark.spec("gemSpec_COS N085.064d.6")
def test_a_wrong_can_fails_at_the_token_and_ends_an_earlier_connection():
    card = prepared()
    secured = connect(card)
    token = up_to_the_token(secured, OpenPace(128, b"123124"))
    last = apdu("00860000", do("7C", do("85", token)), "00")
    assert card.transmit(secured.wrap(last)).hex() == "6300"
    assert card.channels[0].status.grants == ()
    play(connect(card), f"{ASK_KEY} -> 9000")


@pytest.mark.spec("gemSpec_COS N085.066e.1")
def test_a_module_with_a_wrong_can_gains_nothing():
    module = prepared(terminal=True)
    _, token = module_up_to_the_token(module, OpenPace(128, b"123123"), can=b"123124")
    assert status(module, "00860000", do("7C", do("86", token))) == "6300"
    play(module, f"{ASK_KEY} -> 63CF \n 00 2A 8E80 02 01AA 00 -> 6985")


def test_a_module_refuses_its_own_key_and_odd_sizes():
    module = prepared(terminal=True)
    for nonce, can in (bytes(32), b"1"), (bytes(16), b""), (bytes(16), b"1" * 17):
        step(module, b"", "81")
        assert status(module, "10860000", do("7C", do("80", nonce) + do("C0", can))) == "6A80"
    step(module, b"", "81")
    step(module, do("80", bytes(16)) + do("C0", b"1" * 16))
    own = step(module, do("82", POINT), "83")
    assert status(module, "10860000", do("7C", do("84", own)), "00") == "6A80"


@pytest.mark.spec("gemSpec_COS N085.064")
def test_refusals():
    play(cv.card_with(), f"{STEP_1} -> 6985")
    play(prepared(can=""), f"{STEP_1} -> 6400")
    for terminal in False, True:
        play(prepared(terminal=terminal, condition="NEVER"), f"{STEP_1} -> 6982")
    card = prepared()
    play(
        card,
        f"""
        00 86 0000 02 7C00 00 -> 6985
        10 86 0000 02 7C00 -> 6700
        10 86 0001 02 7C00 00 -> 6A86
        10 86 0000 45 7C43 8141 {POINT.hex()} 00 -> 6A80  # The second step without the first.
        {BEGUN}
        10 86 0000 45 7C43 8341 {POINT.hex()} 00 -> 6A80  # The third without the second.
        {BEGUN}
        10 86 0000 45 7C43 8141 {spoiled(POINT).hex()} 00 -> 6A80
        {BEGUN}
        10 86 0000 45 7C43 8141 {POINT.hex()} 00 -> 7C43 8241 04 {"??" * 64} 9000
        10 86 0000 45 7C43 8341 {spoiled(POINT).hex()} 00 -> 6A80
        00 84 0000 10 -> {"??" * 16} 9000
        00 82 0000 01 00 -> 6A81
        00 88 0000 01 00 00 -> 6A81
        """,
    )
    card.objects.remove("MF/KEY")
    play(card, f"{STEP_1} -> 6A88")


@pytest.mark.spec("gemSpec_COS N105.800, N106.000")
def test_role_authentication_both_ways_inside_the_connection():
    own = cv.own_elc_key("elcRoleAuthentication") | {"id": "06"}
    secured = cv.import_peer(connect(prepared(tables={"MF/PrK": own})))
    play(secured, "00 22 81A4 11 830C 000680276883110000000002 800100 -> 9000")
    token = cv.challenge(secured) + cv.ICCSN8 + b"\x00"
    proof = plain_sessions.elc_sig(elc_key(cv.P256, cv.PEER).d, token, cv.P256.value)
    play(
        secured,
        f"""
        00 82 0000 40 {proof.hex()} -> 9000
        00 B0 8100 00 -> F1A6 9000
        00 22 41A4 06 840106 800100 -> 9000
        00 88 0000 18 {"00" * 24} 00 -> {"??" * 64} 9000
        """,
    )
