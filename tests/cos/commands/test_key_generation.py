import hashlib

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa, utils

from tests.support.apdus import ask, result
from tests.support.cards import make_card, play
from tests.support.engine import full_disk
from tests.support.key_cards import CURVES, KINDS, key_card, native_key, point_of
from tests.support.plain_elc import do, take

pytestmark = pytest.mark.spec("gemSpec_COS 14.9.3")

CURVE = "brainpoolP256r1"
CHOOSE = "00 22 41 B6 06 840102 800100 -> 9000"
LE = {"80": "00", "81": "00", "84": "", "C0": "00", "C4": ""}


def public_key_object(kind):
    key = native_key(kind)
    if kind in CURVES:
        return do("7F49", do("86", point_of(key)))
    modulus = key.public_key().public_numbers().n.to_bytes(kind // 8)
    return do("7F49", do("81", modulus) + do("82", b"\x01\x00\x01"))


@pytest.mark.parametrize("kind", KINDS)
def test_reads_the_public_key(kind):
    assert result(key_card(kind, []), "00468102", le="0000") == public_key_object(kind)


def test_a_coordinate_keeps_its_leading_zeros():
    card = make_card("""
        ["MF/PrK"]
        type = "elc-private-key"
        id = "02"
        curve = "ansix9p256r1"
        key = { curve = "ansix9p256r1", d = "017B" }
        algorithms = []
        contact.activated.ALL = "ALWAYS"
    """)
    point = point_of(ec.derive_private_key(0x17B, ec.SECP256R1()))
    assert point[:2] == b"\x04\x00"
    assert result(card, "00468102", le="00") == bytes.fromhex("7F49438641") + point


@pytest.mark.parametrize("p2", ["00", "02"])
@pytest.mark.parametrize("p1", ["80", "84", "C0", "C4"])
class TestVariants:
    def test_fills_an_empty_object(self, p1, p2):
        card = key_card(CURVE, "signECDSA", generated=False)
        play(card, f"{CHOOSE} \n 00 46 81 {p2} 00 -> 6400")
        output = result(card, f"0046{p1}{p2}", le=LE[p1])
        card.reset()
        public = play(card, f"{CHOOSE} \n 00 46 81 {p2} 00 -> 7F4943 8641 04 {'??' * 64} 9000")
        assert output == (public if LE[p1] else b"")

    def test_overwrites_only_if_asked_to(self, p1, p2):
        card, overwrites = key_card(CURVE, "signECDSA"), p1 in ("C0", "C4")
        play(card, CHOOSE)
        assert ask(card, f"0046{p1}{p2}", le=LE[p1])[1] == ("9000" if overwrites else "6985")
        assert (result(card, "00468102", le="00") != public_key_object(CURVE)) == overwrites


@pytest.mark.parametrize("curve", CURVES)
def test_a_new_elc_key_signs(curve):
    card, size = key_card(curve, "signECDSA", generated=False), CURVES[curve].key_size // 8
    point, _ = take("86", take("7F49", result(card, "00468002", le="00"))[0])
    play(card, CHOOSE)
    signature = result(card, "002A9E9A", hashlib.new(f"sha{8 * size}", b"abc").digest(), "00")
    ec.EllipticCurvePublicKey.from_encoded_point(CURVES[curve], point).verify(
        utils.encode_dss_signature(*map(int.from_bytes, (signature[:size], signature[size:]))),
        b"abc",
        ec.ECDSA(getattr(hashes, f"SHA{8 * size}")()),
    )


@pytest.mark.parametrize("bits", [2048, 3072])
def test_a_new_rsa_key_signs(bits):
    card = key_card(bits, "signPSS", generated=False)
    modulus, rest = take("81", take("7F49", result(card, "00468002", le="0000"))[0])
    assert (int.from_bytes(modulus).bit_length(), rest.hex()) == (bits, "8203010001")
    play(card, "00 22 41 B6 06 840102 800105 -> 9000")
    rsa.RSAPublicNumbers(65537, int.from_bytes(modulus)).public_key().verify(
        result(card, "002A9E9A", hashlib.sha256(b"abc").digest(), "0000"),
        b"abc",
        padding.PSS(padding.MGF1(hashes.SHA256()), 32),
        hashes.SHA256(),
    )


@pytest.mark.parametrize("p1", LE)
def test_searches_the_key_and_obeys_its_rule(p1):
    play(key_card(CURVE, "signECDSA", condition="NEVER"), f"""
        00 46 {p1} 02 {LE[p1]} -> 6982
        00 46 {p1} 03 {LE[p1]} -> 6A88
        00 46 {p1} 82 {LE[p1]} -> 6A88
        00 46 {p1} 00 {LE[p1]} -> 6985
    """)  # fmt: skip


def test_a_failure_keeps_the_old_key():
    card = key_card(CURVE, "signECDSA")
    play(card, """
        00 46 C0 02 45 -> 6700  # The public key would not fit.
        00 46 C0 02    -> 6700
        00 46 C4 02 00 -> 6700
        00 46 C1 02 00 -> 6A86
    """)  # fmt: skip
    card.store = full_disk
    play(card, "00 46 C0 02 00 -> 6581")
    assert result(card, "00468102", le="00") == public_key_object(CURVE)


def test_a_symmetric_key_has_no_pair():
    card = make_card("""
        ["MF/SK"]
        type = "symmetric-key"
        id = "02"
        algorithms = ["aesSessionkey4SM"]
        contact.activated.ALL = "ALWAYS"
    """)
    play(card, "00 46 81 02 00 -> 6A81 \n 00 46 C4 02 -> 6A81")
