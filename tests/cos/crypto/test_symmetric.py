from functools import partial

import pytest
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF

from cos.crypto import CryptoError, symmetric
from cos.crypto.session_keys import AesSessionKeys, DesSessionKeys
from tests.support import plain_elc
from tests.support.reference import vectors
from tests.support.tools import openssl_octets

h = bytes.fromhex
KEY = bytes(range(1, 33))


def openssl_3des(key, iv, data):
    return openssl_octets(
        "enc", "-des-ede3-cbc", "-nopad", "-K", key.hex(), "-iv", iv.hex(), stdin=data
    )


@pytest.mark.spec("gemSpec_COS 5.8")
@pytest.mark.parametrize(
    ("data", "padded"),
    [("", "80000000"), ("AABB80", "AABB8080"), ("AABB0000", "AABB0000 80000000")],
)
def test_padding(data, padded):
    assert symmetric.pad(h(data), 4) == h(padded)
    assert symmetric.unpad(h(padded), 4) == h(data)


@pytest.mark.spec("gemSpec_COS 5.9")
@pytest.mark.parametrize("padded", ["", "AA8000", "00000000", "AABB8100", "AABBCC80 00000000"])
def test_wrong_padding(padded):
    with pytest.raises(CryptoError):
        symmetric.unpad(h(padded), 4)


@pytest.mark.spec("gemSpec_COS 6.7")
@pytest.mark.parametrize("name", ["aes_encrypt", "aes_decrypt", "des_encrypt", "des_decrypt"])
def test_cbc_takes_only_whole_blocks(name):
    with pytest.raises(CryptoError):
        getattr(symmetric, name)(KEY[:24], bytes(17))


@pytest.mark.spec("gemSpec_COS 6.2.2")
def test_aes_128_key_derivation_vectors():
    for vector in vectors("kdf_aes128"):
        assert symmetric.derive_aes_key(h(vector["secret"]), vector["counter"], 16) == h(
            vector["key"]
        )


@pytest.mark.spec("gemSpec_COS 6.2.3")
@pytest.mark.parametrize("size", [24, 32])
def test_longer_aes_keys_are_the_blocks_of_the_x9_63_kdf(size):
    material = X963KDF(SHA256(), 64, None).derive(b"secret")
    keys = AesSessionKeys.derive(b"secret", size)
    assert (keys.k_enc, keys.k_mac, keys.ssc) == (material[:size], material[32:][:size], 0)


@pytest.mark.spec("gemSpec_COS 6.2.1")
def test_3des_keys_and_counters_come_from_the_x9_63_kdf():
    keys = DesSessionKeys.derive(b"secret")
    material = keys.k_enc + keys.ssc_enc.to_bytes(8) + keys.k_mac + keys.ssc.to_bytes(8)
    assert material == X963KDF(SHA256(), 64, None).derive(b"secret")
    assert len(keys.k_enc) == 24


@pytest.mark.spec("gemSpec_COS 6.6.1.3")
@pytest.mark.parametrize("size", [16, 24, 32])
@pytest.mark.parametrize("length", [0, 15, 16, 40])
def test_padded_cmac(size, length):
    key, message = KEY[:size], bytes(range(length))
    assert symmetric.padded_cmac(key, message) == plain_elc.cmac_iso_padding(key, message)


@pytest.mark.spec("gemSpec_COS 6.6.1.1")
def test_retail_mac_vectors():
    for vector in vectors("retail_mac"):
        mac = symmetric.retail_mac(h(vector["key"]), h(vector["message_unpadded"]))
        assert mac == h(vector["mac"])


@pytest.mark.spec("gemSpec_COS 6.6.1.1")
def test_retail_mac_with_three_keys():
    key, zero = KEY[:24], bytes(8)
    chained = openssl_3des(key[:8] * 3, zero, b"two whole blocks")[-8:]
    expected = openssl_3des(key, chained, h("AA80000000000000"))
    assert symmetric.retail_mac(key, b"two whole blocks\xaa") == expected
    assert symmetric.retail_mac(key, b"\xaa") == openssl_3des(key, zero, h("AA80000000000000"))


@pytest.mark.spec("gemSpec_COS N032.200")
def test_each_3des_cryptogram_moves_the_counter_which_wraps():
    keys = partial(DesSessionKeys, KEY[:24], KEY[8:], ssc_enc=2**64 - 2)
    sender, receiver = keys(), keys()
    for iv in "FFFFFFFFFFFFFFFF", "0000000000000000":
        cipher = sender.encipher(b"PIN")
        assert cipher == openssl_3des(KEY[:24], h(iv), b"PIN" + h("8000000000"))
        assert receiver.decipher(cipher) == b"PIN"


@pytest.mark.spec("gemSpec_COS N032.300")
def test_aes_session_primitives():
    for vector in vectors("aes_sm_primitives"):
        keys = AesSessionKeys(h(vector["k_enc"]), h(vector["k_mac"]), vector["encrypt_ssc"])
        assert keys.encipher(h(vector["plain"])) == h(vector["cipher"])
        assert keys.decipher(h(vector["cipher"])) == h(vector["plain"])
        keys.ssc = vector["mac_ssc"]
        assert keys.checksum(h(vector["mac_input"])) == h(vector["mac"])


def test_repr_hides_session_keys():
    assert repr(DesSessionKeys.derive(b"secret")) == "DesSessionKeys()"
