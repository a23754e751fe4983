import hashlib
import itertools
import os
import random

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from cos.crypto import CryptoError, elc
from cos.crypto.keys import Curve, ElcPrivateKey
from tests.support import plain_elc
from tests.support.keys import elc_key

P256 = Curve.BRAINPOOL_P256R1


@pytest.mark.spec("gemSpec_COS 6.6.3.2")
@pytest.mark.parametrize("curve", Curve)
@pytest.mark.parametrize("algorithm", [hashes.SHA1(), hashes.SHA256(), hashes.SHA512()])
def test_ecdsa_agrees_with_openssl_for_any_hash_length(curve, algorithm):
    key, size = elc_key(curve), curve.size
    digest = hashlib.new(algorithm.name, b"text").digest()
    signature = elc.sign(key, digest)
    der = utils.encode_dss_signature(*map(int.from_bytes, (signature[:size], signature[size:])))
    key.native.public_key().verify(der, b"text", ec.ECDSA(algorithm))
    r, s = utils.decode_dss_signature(key.native.sign(b"text", ec.ECDSA(algorithm)))
    elc.verify(key.public_key, digest, r.to_bytes(size) + s.to_bytes(size))


@pytest.mark.spec("gemSpec_COS 6.6.3.2")
def test_signatures_keep_leading_zeros():
    key = elc_key(Curve.ANSIX9P256R1)
    signatures = (elc.sign(key, bytes(32)) for _ in range(20_000))
    for position in 0, 32:
        signature = next(found for found in signatures if found[position] == 0)
        elc.verify(key.public_key, bytes(32), signature)


@pytest.mark.spec("gemSpec_COS 6.6.4.2")
def test_wrong_signatures():
    key, digest = elc_key(), b"\x11" * 32
    right = elc.sign(key, digest)
    other = elc.sign(key, bytes(32))
    for wrong in b"", right[1:], bytes(64), b"\xff" * 64, right[:32] + bytes(32), other:
        with pytest.raises(CryptoError):
            elc.verify(key.public_key, digest, wrong)


@pytest.mark.parametrize("octet", [b"\x00", b"\xff"])
def test_generated_keys_are_in_range(octet):
    assert 0 < elc.generate(P256, lambda size: octet * size).d < P256.order


@pytest.mark.spec("gemSpec_COS 6.8.1.3")
@pytest.mark.parametrize("curve", Curve)
def test_key_agreement_gives_the_whole_point(curve):
    source = random.Random(7).randbytes
    factors = [1, 2, curve.order - 1, curve.order - 2, elc.generate(curve, source).d]
    for d, e in itertools.product(factors, repeat=2):
        own, peer = ElcPrivateKey(curve, d), ElcPrivateKey(curve, e).public_key
        product = ElcPrivateKey(curve, d * e % curve.order).public_key
        assert elc.shared_point(own, peer) == product
        assert elc.shared_secret(own, peer) == product.point[1 : 1 + curve.size]


@pytest.mark.spec("gemSpec_COS 6.8.1.4")
@pytest.mark.parametrize("curve", Curve)
def test_encipherment_agrees_with_a_second_implementation(curve):
    key, message = elc_key(curve), b"\x00 thirty-two octets, two blocks\x80"
    ours = bytes(elc.encipher(key.public_key, message, os.urandom))
    assert plain_elc.elc_dec(ours, key.d, curve.value) == message
    theirs = plain_elc.elc_enc(message, key.public_key.point, curve.value)
    assert elc.decipher(key, elc.Cryptogram.parse(theirs)) == message


@pytest.mark.spec("gemSpec_COS 6.8.1.3.2")
def test_a_shared_secret_keeps_leading_zeros():
    d = next(d for d in itertools.count(2) if ElcPrivateKey(P256, d).public_key.point[1] == 0)
    key = ElcPrivateKey(P256, d)
    cryptogram = plain_elc.elc_enc(b"text", key.public_key.point, P256.value, d=1)
    assert elc.decipher(key, elc.Cryptogram.parse(cryptogram)) == b"text"


@pytest.mark.spec("gemSpec_COS 6.8.2.3")
def test_any_changed_octet_spoils_a_cryptogram():
    right = bytes(elc.encipher(elc_key().public_key, b"text", os.urandom))
    for position in range(len(right)):
        wrong = right[:position] + bytes([right[position] ^ 1]) + right[position + 1 :]
        with pytest.raises(CryptoError):
            elc.decipher(elc_key(), elc.Cryptogram.parse(wrong))
    with pytest.raises(CryptoError):
        elc.decipher(elc_key(Curve.ANSIX9P256R1), elc.Cryptogram.parse(right))
