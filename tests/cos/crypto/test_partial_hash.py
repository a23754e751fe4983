import hashlib

import pytest

from cos.crypto import CryptoError, libcrypto, partial_hash

# The initial values of ISO/IEC 10118-3, in the order of a hash value's octets.
INITIAL = {
    "sha1": "67452301 EFCDAB89 98BADCFE 10325476 C3D2E1F0",
    "ripemd160": "01234567 89ABCDEF FEDCBA98 76543210 F0E1D2C3",
    "sha256": "6A09E667 BB67AE85 3C6EF372 A54FF53A 510E527F 9B05688C 1F83D9AB 5BE0CD19",
}


@pytest.mark.parametrize("name", INITIAL)
@pytest.mark.parametrize("size", [0, 55, 56, 64, 200])
def test_from_the_initial_state_and_from_a_later_one(name, size):
    rest = bytes(range(size))
    start = bytes.fromhex(INITIAL[name]) + bytes(8)
    assert partial_hash.finish(name, start, rest) == hashlib.new(name, rest).digest()
    # The hash of nothing is the state after one block of padding.
    later = hashlib.new(name).digest() + (512).to_bytes(8)
    whole = b"\x80" + bytes(63) + rest
    assert partial_hash.finish(name, later, rest) == hashlib.new(name, whole).digest()


@pytest.mark.parametrize("intermediate", [bytes(20), bytes(29), bytes(27) + b"\x08"])
def test_a_malformed_state_is_refused(intermediate):
    with pytest.raises(CryptoError):
        partial_hash.finish("sha1", intermediate, b"")


def test_without_libcrypto(monkeypatch):
    monkeypatch.setattr(libcrypto, "NAMES", ["libabsent.so.0"])
    monkeypatch.setattr(partial_hash, "_library", partial_hash._library.__wrapped__)
    with pytest.raises(partial_hash.Unavailable):
        partial_hash.finish("sha1", bytes(28), b"")
