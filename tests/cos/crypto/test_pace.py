import os

import pytest

from cos.apdu import Command
from cos.crypto import CryptoError, elc, pace
from cos.crypto.algorithms import Algorithm
from cos.crypto.keys import ElcPrivateKey, ElcPublicKey
from cos.crypto.session_keys import AesSessionKeys
from tests.support import plain_elc
from tests.support.recordings import SESSION_COUNT, real_session
from tests.support.reference import vectors

pytestmark = pytest.mark.spec("gemSpec_COS 15.4.2")
h = bytes.fromhex
SUITE = pace.Suite.of(Algorithm.PACE_128)


def private(digits):
    return ElcPrivateKey(SUITE.curve, int(digits, 16))


def public(point):
    return ElcPublicKey.parse(SUITE.curve, point)


@pytest.mark.parametrize("index", range(2))
@pytest.mark.parametrize(("me", "peer"), [("picc", "pcd"), ("pcd", "picc")])
def test_published_examples(index, me, peer):
    vector = vectors("pace")[index]
    password, nonce = h(vector["password_octets"]), h(vector["nonce"])
    assert SUITE.encrypt_nonce(password, nonce) == h(vector["encrypted_nonce"])
    assert SUITE.decrypt_nonce(password, h(vector["encrypted_nonce"])) == nonce

    first = private(vector[f"map_{me}_private"])
    assert first.public_key.point == h(vector[f"map_{me}_public"])
    generator = pace.map_generator(nonce, first, public(h(vector[f"map_{peer}_public"])))
    assert generator.point == h(vector["mapped_generator"])

    second, theirs = private(vector[f"{me}_private"]), public(h(vector[f"{peer}_public"]))
    assert elc.shared_point(second, generator).point == h(vector[f"{me}_public"])
    secret = elc.shared_secret(second, theirs)
    assert SUITE.token(secret, theirs) == h(vector[f"token_{me}"])
    assert AesSessionKeys.derive(secret, 16) == AesSessionKeys(
        h(vector["k_enc"]), h(vector["k_mac"])
    )


@pytest.mark.parametrize("index", range(SESSION_COUNT))
def test_recordings_of_real_cards(index):
    header, exchanges, derived = real_session(index)
    steps = [(tx, rx) for tx, rx in exchanges if tx[1] == 0x86]
    sent = [Command.parse(tx).data[4:] for tx, _ in steps]
    received = [rx[4:-2] for _, rx in steps]
    first, second = map(private, header["keys"])

    nonce = SUITE.decrypt_nonce(header["can"].encode(), received[0])
    generator = pace.map_generator(nonce, first, public(received[1]))
    ours, theirs = elc.shared_point(second, generator), public(received[2])
    secret = elc.shared_secret(second, theirs)

    assert sent[1:] == [first.public_key.point, ours.point, SUITE.token(secret, theirs)]
    assert received[3] == SUITE.token(secret, ours)
    assert secret == h(derived["shared_secret"])


@pytest.mark.parametrize(
    ("bits", "curve"),
    [(128, "brainpoolP256r1"), (192, "brainpoolP384r1"), (256, "brainpoolP512r1")],
)
def test_all_sizes_map_as_textbook_arithmetic_does(bits, curve):
    suite, domain = pace.Suite.of(Algorithm[f"PACE_{bits}"]), plain_elc.domain(curve)
    assert suite == pace.Suite.of(Algorithm[f"PACE_PCD_{bits}"])
    assert (suite.oid, suite.key_size) == (f"id-PACE-ECDH-GM-AES-CBC-CMAC-{bits}", bits // 8)
    own, peer = (elc.generate(suite.curve, os.urandom) for _ in range(2))
    for nonce in os.urandom(16), bytes(16):
        factor = (int.from_bytes(nonce) + own.d * peer.d) % domain.n
        generator = pace.map_generator(nonce, own, peer.public_key)
        assert generator.coordinates == plain_elc.times(factor, domain.g, domain)


def test_a_generator_at_infinity_is_refused():
    opposite = ElcPrivateKey(SUITE.curve, SUITE.curve.order - 3).public_key
    with pytest.raises(CryptoError):
        pace.map_generator((15).to_bytes(16), private("05"), opposite)
