import copy
import pickle
import subprocess
import sys

import pytest

from cos.crypto import CryptoError
from cos.crypto.algorithms import Algorithm, Oid
from cos.crypto.keys import Curve, ElcPrivateKey, ElcPublicKey, RsaPrivateKey, RsaPublicKey
from tests.support import plain_elc
from tests.support.keys import elc_key, rsa_key


@pytest.mark.spec("gemSpec_COS 19")
@pytest.mark.parametrize("curve", Curve)
def test_domain_parameters_are_those_of_openssl(curve):
    domain = plain_elc.domain(curve.value)
    assert (curve.prime, curve.order, curve.size) == (domain.p, domain.n, domain.length)
    assert ElcPrivateKey(curve, 1).public_key.coordinates == domain.g
    assert Curve.from_oid(bytes.fromhex(plain_elc.OIDS[curve.value])) is curve


@pytest.mark.parametrize("encoded", ["", "2A8648CE3D040302", "2B81040023"])
def test_other_oids_name_no_curve(encoded):
    with pytest.raises(CryptoError):
        Curve.from_oid(bytes.fromhex(encoded))


@pytest.mark.spec("gemSpec_COS 16.1")
def test_names_that_share_a_coding_stay_apart():
    assert Algorithm("signPSS").identifier == Algorithm("rsaEncipherOaep").identifier == b"\x05"
    assert Algorithm("signPSS") is not Algorithm("rsaEncipherOaep")
    assert Oid("oid_cvc_fl_ti").encoded == bytes.fromhex("2A8214004C048118")


@pytest.mark.spec("gemSpec_COS 5.5")
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda point: b"", id="empty"),
        pytest.param(lambda point: b"\x02" + point[1:33], id="compressed"),
        pytest.param(lambda point: b"\x06" + point[1:], id="hybrid"),
        pytest.param(lambda point: point + b"\x00", id="too long"),
        pytest.param(lambda point: point[:-1] + bytes([point[-1] ^ 1]), id="off the curve"),
        pytest.param(lambda point: b"\x04" + bytes(64), id="zero"),
    ],
)
def test_bad_points_are_refused(spoil):
    with pytest.raises(CryptoError):
        ElcPublicKey.parse(Curve.BRAINPOOL_P256R1, spoil(elc_key().public_key.point))


def test_keys_survive_the_trip_through_cryptography():
    assert RsaPrivateKey.from_native(rsa_key().native) == rsa_key()
    assert RsaPublicKey.from_native(rsa_key().native.public_key()) == rsa_key().public_key
    assert ElcPrivateKey.from_native(elc_key().native) == elc_key()
    rsa_key().native.private_numbers().private_key()  # OpenSSL's own check of the CRT values


def test_used_keys_can_be_copied_and_pickled():
    for key in rsa_key(), elc_key():
        assert key.native and key.public_key.native
        assert copy.deepcopy(key) == pickle.loads(pickle.dumps(key)) == key


def test_repr_hides_the_secrets():
    key = rsa_key()
    assert not any(str(secret) in repr(key) for secret in (key.d, key.p, key.q))
    assert repr(elc_key()) == "ElcPrivateKey(curve=Curve.BRAINPOOL_P256R1)"


def test_importing_loads_no_heavy_library():
    script = (
        "import sys, cos.cvc, cos.secure_messaging, cos.crypto.pace\n"
        "print({'cryptography', 'gmpy2'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
