import hashlib
from itertools import count

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, utils

from tests.support.apdus import ask, result
from tests.support.cards import play
from tests.support.key_cards import CURVES, key_card, native_key, point_of
from tests.support.plain_elc import OIDS, do, xor

spec = pytest.mark.spec

SIGN, SIGN_WITH_RECOVERY, VERIFY = "002A9E9A", "002A9EAC", "002A00A8"
MESSAGE = b"referral"
DIGEST = hashlib.sha256(MESSAGE).digest()
SHA256_INFO = bytes.fromhex("3031300D060960864801650304020105000420")
HASHES = {256: hashes.SHA256(), 384: hashes.SHA384(), 512: hashes.SHA512()}


def signer(kind, algorithm, identifier, **options):
    card = key_card(kind, algorithm, **options)
    play(card, f"00 22 41 B6 06 840102 8001{identifier} -> 9000")
    return card


def recovered(signature, bits, m2_hash):
    """M1 of ISO/IEC 9796-2 9.4, after all checks; OpenSSL has no such scheme."""
    public = native_key(bits).public_key().public_numbers()
    opened = pow(int.from_bytes(signature), public.e, public.n)
    block = (public.n - opened if opened % 2 else opened).to_bytes(bits // 8)
    masked, digest, trailer = block[:-33], block[-33:-1], block[-1]
    mask = b"".join(hashlib.sha256(digest + i.to_bytes(4)).digest() for i in range(12))
    data = xor(masked, mask[: len(masked)])
    data = (bytes([data[0] & 0x7F]) + data[1:]).lstrip(b"\0")
    m1, salt = data[1:-32], data[-32:]
    assert (data[0], trailer, len(signature)) == (0x01, 0xBC, bits // 8)
    assert digest == hashlib.sha256((8 * len(m1)).to_bytes(8) + m1 + m2_hash + salt).digest()
    return m1


def verify_ecdsa(curve, signature, message):
    key = native_key(curve).public_key()
    size = key.key_size // 8
    assert len(signature) == 2 * size
    der = utils.encode_dss_signature(*map(int.from_bytes, (signature[:size], signature[size:])))
    key.verify(der, message, ec.ECDSA(HASHES[key.key_size]))


@spec("gemSpec_COS 14.8.2")
@pytest.mark.parametrize("bits", [2048, 3072])
class TestRsa:
    def test_pkcs1(self, bits):
        card = signer(bits, "signPKCS1_V1_5", "02")
        expected = native_key(bits).sign(MESSAGE, padding.PKCS1v15(), hashes.SHA256())
        assert result(card, SIGN, SHA256_INFO + DIGEST, "0000") == expected

    def test_pkcs1_takes_less_than_two_fifths_of_the_modulus(self, bits):
        card, most = signer(bits, "signPKCS1_V1_5", "02"), {2048: 102, 3072: 153}[bits]
        signature = result(card, SIGN, bytes(most), "0000")
        public = native_key(bits).public_key()
        signed = public.recover_data_from_signature(
            signature, padding.PKCS1v15(), utils.NoDigestInfo()
        )
        assert signed == bytes(most)
        assert ask(card, SIGN, bytes(most + 1), "0000") == (b"", "6A80")

    @pytest.mark.parametrize("algorithm", ["signPSS", "rsaClientAuthentication"])
    def test_pss(self, bits, algorithm):
        signature = result(signer(bits, algorithm, "05"), SIGN, DIGEST, "0000")
        scheme = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
        native_key(bits).public_key().verify(signature, MESSAGE, scheme, hashes.SHA256())

    @pytest.mark.parametrize("size", [1, 32, 48, 64])
    def test_pss_pads_any_hash_with_sha256(self, bits, size):
        signature = result(signer(bits, "signPSS", "05"), SIGN, b"\xab" * size, "0000")
        assert recovered(signature, bits, b"\xab" * size) == b""

    def test_iso9796_scheme_2(self, bits):
        card, capacity = signer(bits, "sign9796_2_DS2", "07"), {2048: 190, 3072: 318}[bits]
        modulus = native_key(bits).public_key().public_numbers().n
        for m1 in (b"", b"\0", MESSAGE, b"\x5a" * capacity):
            signature = result(card, SIGN_WITH_RECOVERY, do("80", m1) + do("90", DIGEST), "0000")
            assert recovered(signature, bits, DIGEST) == m1
            assert 2 * int.from_bytes(signature) < modulus  # N003.400c
        too_long = do("80", bytes(capacity + 1)) + do("90", DIGEST)
        assert ask(card, SIGN_WITH_RECOVERY, too_long, "0000") == (b"", "6A80")


@spec("gemSpec_COS 14.8.2")
@pytest.mark.parametrize("curve", CURVES)
def test_ecdsa(curve):
    card = signer(curve, "signECDSA", "00")
    digest = hashlib.new(f"sha{native_key(curve).key_size}", MESSAGE).digest()
    verify_ecdsa(curve, result(card, SIGN, digest, "00"), MESSAGE)
    assert ask(card, SIGN, digest[1:], "00") == (b"", "6A80")  # N087.300b
    assert ask(card, SIGN, digest + b"\0", "00") == (b"", "6A80")


@spec("gemSpec_COS 5.3")
def test_an_rsa_signature_keeps_its_leading_zero():
    card, key = signer(2048, "signPKCS1_V1_5", "02"), native_key(2048)
    for message in (number.to_bytes(4) for number in count()):
        expected = key.sign(message, padding.PKCS1v15(), hashes.SHA256())
        if expected[0] == 0:
            break
    assert result(card, SIGN, SHA256_INFO + hashlib.sha256(message).digest(), "00") == expected


@spec("gemSpec_COS 5.3")
@pytest.mark.parametrize("position", [0, 32], ids=["R", "S"])
def test_an_ecdsa_signature_keeps_its_leading_zero(position):
    card = signer("ansix9p256r1", "signECDSA", "00")
    signatures = (result(card, SIGN, DIGEST, "00") for _ in range(10_000))
    verify_ecdsa("ansix9p256r1", next(s for s in signatures if s[position] == 0), MESSAGE)


@spec("gemSpec_COS 14.8.2")
@pytest.mark.parametrize(
    ("command", "status"),
    [
        pytest.param(f"00 2A 9E 9A 41 {'AB' * 65} 00", "6A80", id="hash too long"),
        pytest.param("00 2A 9E AC 06 8001AA 9001BB 00", "6A86", id="recovery with PSS"),
        pytest.param("00 2A 9E 9A 01 AB", "6700", id="no Le"),
        pytest.param("00 2A 9E 9A 01 AB FF", "6700", id="Ne too small"),
        pytest.param("00 2A 9E 9A 00", "6700", id="no data"),
        pytest.param("10 2A 9E 9A 01 AB 00", "6884", id="chained"),
    ],
)
def test_malformed_pss(command, status):
    play(signer(2048, "signPSS", "05"), f"{command} -> {status}")


@spec("gemSpec_COS 14.8.2")
def test_malformed_scheme_2():
    play(signer(2048, "sign9796_2_DS2", "07"), f"""
        00 2A 9E 9A 06 8001AA 9001BB 00          -> 6A86
        00 2A 9E AC 06 9001BB 8001AA 00          -> 6A80
        00 2A 9E AC 46 8001AA 9041{"BB" * 65} 00 -> 6A80
    """)  # fmt: skip


@spec("gemSpec_COS 14.8.2")
def test_a_signature_of_3072_bits_needs_an_extended_le():
    assert ask(signer(3072, "signPSS", "05"), SIGN, DIGEST, "00") == (b"", "6700")


@spec("gemSpec_COS 14.8.9")
@pytest.mark.parametrize("curve", CURVES)
def test_verify_digital_signature(curve):
    key, card = native_key(curve), key_card(2048, "signPSS")
    size, point = key.key_size // 8, point_of(key)
    r, s = utils.decode_dss_signature(key.sign(MESSAGE, ec.ECDSA(HASHES[key.key_size])))
    signature = r.to_bytes(size) + s.to_bytes(size)
    digest = hashlib.new(f"sha{key.key_size}", MESSAGE).digest()

    def status(oid=OIDS[curve], digest=digest, point=point, signature=signature):
        public = do("9C", do("7F49", do("86", point)))
        data = do("06", bytes.fromhex(oid)) + do("90", digest) + public + do("9E", signature)
        return ask(card, VERIFY, data)[1]

    assert status() == "9000"
    assert status(digest=bytes(size)) == "6A80"
    assert status(digest=digest + b"\0") == "6A80"
    assert status(signature=bytes(2 * size)) == "6A80"
    assert status(signature=signature[:-1]) == "6A80"
    assert status(point=point[:-1] + bytes([point[-1] ^ 1])) == "6A80"
    assert status(point=b"") == "6A80"
    assert status(oid="2A8648CE3D040302") == "6A80"
    assert status(oid="") == "6A80"
    assert ask(card, VERIFY, do("90", digest))[1] == "6A80"
