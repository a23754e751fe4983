import copy
import hashlib
import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding

from cos.crypto import CryptoError, iso9796, libcrypto, libcrypto_rsa, library, rsa
from cos.crypto.keys import RsaPrivateKey, RsaPublicKey
from tests.support.keys import rsa_key
from tests.support.reference import vectors
from tests.support.tools import openssl_octets

h = bytes.fromhex
SHA256_INFO = h("3031300D060960864801650304020105000420")
PSS = padding.PSS(padding.MGF1(hashes.SHA256()), 32)


def encrypted(block):
    return pow(int.from_bytes(block), rsa_key().e, rsa_key().n).to_bytes(256)


@pytest.fixture(params=["libcrypto", "gmpy2"])
def key(request, monkeypatch):
    """A key that has only one way to raw RSA."""
    if request.param == "libcrypto":
        monkeypatch.setattr(library, "gmpy2", None)
        monkeypatch.delattr(rsa, "_sign_natively")
    else:
        monkeypatch.setattr(libcrypto, "NAMES", ["libabsent.so.0"])
        monkeypatch.setattr(libcrypto_rsa, "_library", libcrypto_rsa._library.__wrapped__)
    return replace(rsa_key())


@pytest.mark.spec("gemSpec_COS 6.4")
@pytest.mark.parametrize("number", [0, 1, 2**2000, -1])
def test_raw_rsa_keeps_its_length(key, number):
    block = (number % key.n).to_bytes(256)
    assert rsa.private_operation(key, encrypted(block)) == block
    assert rsa.public_operation(key.public_key, block) == encrypted(block)


def test_threads_share_a_key_that_can_still_be_copied(key):
    blocks = [number.to_bytes(256) for number in range(2, 42)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(rsa.private_operation, [key] * len(blocks), blocks))
    assert list(map(encrypted, results)) == blocks
    assert rsa.private_operation(copy.deepcopy(key), blocks[0]) == results[0]


@pytest.mark.parametrize("start", ["0001", "0002", "0101"])
@pytest.mark.parametrize("padding_size", [0, 7, 8, 202, 252, 253])
@pytest.mark.parametrize("filler", [b"\x00", b"\n", b"\xff"])
def test_raw_rsa_is_the_same_on_blocks_that_look_padded(key, start, padding_size, filler):
    block = (bytes.fromhex(start) + b"\xff" * padding_size + b"\x00").ljust(256, filler)
    assert encrypted(rsa.private_operation(key, block)) == block


@pytest.mark.parametrize("operation", [rsa.private_operation, rsa.decrypt_oaep, rsa.decrypt_pkcs1])
def test_blocks_must_fit_the_modulus(operation):
    for block in b"", bytes(255), bytes(257), rsa_key().n.to_bytes(256):
        with pytest.raises(CryptoError):
            operation(rsa_key(), block)


@pytest.mark.spec("gemSpec_COS 6.6.3.1.2")
def test_pkcs1_signature_is_the_ordinary_one():
    signature = rsa.sign_pkcs1(rsa_key(), SHA256_INFO + hashlib.sha256(b"text").digest())
    assert signature == rsa_key().native.sign(b"text", padding.PKCS1v15(), hashes.SHA256())


@pytest.mark.spec("gemSpec_COS 6.6.3.1.2")
@pytest.mark.parametrize("length", [1, 36, 102])
def test_pkcs1_signs_any_digest_info(length):
    info = b"\x55" * length
    block = b"\x00\x01" + b"\xff" * (253 - length) + b"\x00" + info
    assert encrypted(rsa.sign_pkcs1(rsa_key(), info)) == block


@pytest.mark.spec("gemSpec_COS 6.6.3.1.5")
def test_both_ways_to_pss_verify():
    key, digest = rsa_key(), hashlib.sha256(b"text").digest()
    public = key.native.public_key()
    public.verify(iso9796.sign_pss(key, digest, os.urandom), b"text", PSS, hashes.SHA256())
    # Without a recoverable part, scheme 2 is PSS but for the choice between s and n - s.
    s = int.from_bytes(iso9796.sign_ds2(key, b"", digest, os.urandom(32)))
    assert s < key.n - s
    s = s if pow(s, key.e, key.n) % 256 == 0xBC else key.n - s
    public.verify(s.to_bytes(256), b"text", PSS, hashes.SHA256())


@pytest.mark.spec("gemSpec_COS 6.6.3.1.5")
@pytest.mark.parametrize("length", [20, 48, 64])
def test_pss_pads_other_hash_values_with_sha_256(length):
    digest, salt = b"\x11" * length, b"\x22" * 32
    block = encrypted(iso9796.sign_pss(rsa_key(), digest, lambda size: salt[:size]))
    masked, inner, trailer = block[:223], block[223:255], block[255:]
    mask = b"".join(hashlib.sha256(inner + i.to_bytes(4)).digest() for i in range(7))[:223]
    assert (inner, trailer) == (hashlib.sha256(bytes(8) + digest + salt).digest(), b"\xbc")
    assert int.from_bytes(masked) ^ int.from_bytes(mask) % 2**1783 == int.from_bytes(b"\1" + salt)


@pytest.mark.spec("ISO/IEC 9796-2 annex E")
@pytest.mark.parametrize("index", range(6))
def test_iso_9796_2_vectors(index):
    vector = vectors("iso9796_2")[index]
    n, e, p, q = (int(vector[name], 16) for name in "nepq")
    key = RsaPrivateKey(n, e, pow(e, -1, (p - 1) * (q - 1)), p, q)
    m1, m2, signature = h(vector["m1"]), h(vector["m2"]), h(vector["signature"])
    options = vector["hash"].replace("-", "").lower(), h(vector["trailer"])
    if vector["scheme"] == 1:
        assert iso9796.sign_ds1(key, m1 + m2, *options) == (signature, m2)
        assert iso9796.verify_ds1(key.public_key, signature, m2, *options) == m1 + m2
    else:
        m2_hash = hashlib.new(options[0], m2).digest()
        assert iso9796.sign_ds2(key, m1, m2_hash, h(vector["salt"]), *options) == signature


@pytest.mark.spec("gemSpec_COS 6.6.4.1")
@pytest.mark.parametrize("length", [0, 1, 220, 221, 222, 223, 300])
def test_scheme_1_recovers_messages_around_its_capacity(length):
    message = b"\xba" * length
    signature, m2 = iso9796.sign_ds1(rsa_key(), message)
    assert m2 == message[222:]
    assert iso9796.verify_ds1(rsa_key().public_key, signature, m2) == message


@pytest.mark.spec("gemSpec_COS 6.6.4.1")
def test_scheme_1_refusals():
    key = rsa_key()
    signature, m2 = iso9796.sign_ds1(key, bytes(240))
    digest = hashlib.sha256(bytes(240)).digest()

    def signed(block):
        s = pow(int.from_bytes(block), key.d, key.n)
        return min(s, key.n - s).to_bytes(256)

    assert signed(b"\x6a" + bytes(222) + digest + b"\xbc") == signature
    for wrong in [
        (signature, m2 + b"\x00"),
        (signature[1:], m2),
        (signature[:-1] + bytes([signature[-1] ^ 1]), m2),
        (signed(b"\x2a" + bytes(222) + digest + b"\xbc"), m2),
        (signed(b"\x6a" + bytes(222) + digest + b"\xcc"), m2),
        (signed(b"\x4b\x00\xba" + bytes(220) + digest + b"\xbc"), bytes(20)),
    ]:
        with pytest.raises(CryptoError):
            iso9796.verify_ds1(key.public_key, *wrong)


@pytest.mark.spec("gemSpec_COS N003.700a.2")
def test_scheme_1_refuses_a_signature_with_its_top_bit_set():
    key = rsa_key()
    for counter in itertools.count():
        signature, _ = iso9796.sign_ds1(key, counter.to_bytes(4))
        if (other := key.n - int.from_bytes(signature)) >> 2047:
            break
    with pytest.raises(CryptoError):
        iso9796.verify_ds1(key.public_key, other.to_bytes(256), b"")


@pytest.mark.spec("gemSpec_COS 6.8")
@pytest.mark.parametrize(
    ("encrypt", "decrypt", "limit", "options"),
    [
        (rsa.encrypt_pkcs1, rsa.decrypt_pkcs1, 245, ["rsa_padding_mode:pkcs1"]),
        (rsa.encrypt_oaep, rsa.decrypt_oaep, 190, ["rsa_padding_mode:oaep", "rsa_oaep_md:sha256"]),
    ],
)
def test_encipherment_agrees_with_openssl(tmp_path, encrypt, decrypt, limit, options):
    key, message, path = rsa_key(), bytes(limit), tmp_path / "key.pem"
    path.write_bytes(
        key.native.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    )

    def openssl(action, data):
        words = [word for option in options for word in ("-pkeyopt", option)]
        return openssl_octets("pkeyutl", action, "-inkey", path, *words, stdin=data)

    assert decrypt(key, openssl("-encrypt", message)) == message
    assert openssl("-decrypt", encrypt(key.public_key, message)) == message
    with pytest.raises(rsa.MessageTooLong):
        encrypt(key.public_key, bytes(limit + 1))
    with pytest.raises(CryptoError):
        encrypt(RsaPublicKey(key.n + 1, key.e), message)


@pytest.mark.spec("PKCS #1 7.2.2")
@pytest.mark.parametrize("decrypt", [rsa.decrypt_pkcs1, rsa.decrypt_oaep])
@pytest.mark.parametrize("start", ["0102", "0001", "0002", "0002 11111111111111 00"])
def test_wrong_padding_is_an_error(decrypt, start):
    block = h(start).ljust(255, b"\x11") + (b"\x11" if start == "0002" else b"\x00")
    with pytest.raises(CryptoError):
        decrypt(rsa_key(), encrypted(block))
