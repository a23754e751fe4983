"""DF.ESIGN of the SMC-B. OpenSSL checks each result under the card's X.509 certificate."""

import hashlib

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.hashes import SHA256

from cos.crypto import partial_hash
from tests.profiles.cards import new_card
from tests.profiles.smc_g1.host import PIN, SELECT_ESIGN, SELECT_SMA, h
from tests.support.apdus import result
from tests.support.cards import play

spec = pytest.mark.spec

LOG_IN = f"00 20 00 01 08 {PIN} -> 9000"
BLOCK = "??" * 256
PSS = padding.PSS(padding.MGF1(SHA256()), 32)
SCHEMES = [("02", padding.PKCS1v15()), ("05", PSS)]

# The hash of "abc" is also the state of SHA-256 after this block, which is "abc" with its padding.
FIRST_BLOCK = b"abc\x80" + (24).to_bytes(60)
STATE = hashlib.sha256(b"abc").hexdigest()
MESSAGE = FIRST_BLOCK + b"end"
DIGEST = hashlib.sha256(MESSAGE).hexdigest()
HASH = f"00 2A 90 A0 22 9020 {DIGEST} -> 9000"


@pytest.fixture
def smc():
    smc = new_card("smc-b-g1")
    play(smc, SELECT_ESIGN)
    return smc


def certificate(smc, p1):
    return x509.load_der_x509_certificate(result(smc, f"00 B0 {p1} 00 000000"))


@spec("HPC Part 3, 7.4.4, Table A.12")
@pytest.mark.parametrize(
    ("fid", "p1", "usage"),
    [
        ("C000", "90", "content_commitment"),
        ("C500", "81", "digital_signature"),
        ("C200", "82", "data_encipherment"),
    ],
)
def test_certificates(smc, fid, p1, usage):
    play(smc, f"00 A4 02 0C 02 {fid} -> 9000\n {LOG_IN}\n 00 D6 00 00 01 00 -> 6982")
    found = x509.load_der_x509_certificate(result(smc, "00 B0 00 00 000000"))
    assert found == certificate(smc, p1)
    assert getattr(found.extensions.get_extension_for_class(x509.KeyUsage).value, usage)
    assert found.public_key().key_size == 2048


@spec("HPC Part 3, 7.4.5, Tables 41, A.13")
@pytest.mark.parametrize(("algorithm", "scheme"), SCHEMES)
@pytest.mark.parametrize(
    "data",
    [
        pytest.param(f"22 9020 {DIGEST}", id="hashed outside"),
        pytest.param(f"45 8043 {MESSAGE.hex()}", id="hashed inside"),
        pytest.param(f"47 9000 8043 {MESSAGE.hex()}", id="empty state"),
        pytest.param(f"2F 9028 {STATE} 0000000000000200 8003 656E64", id="last round inside"),
    ],
)
def test_pso_hash_gives_one_signature(smc, algorithm, scheme, data):
    signature = play(
        smc,
        f"""
        00 22 41 B6 06 840184 8001{algorithm} -> 9000
        00 2A 90 A0 {data} -> 9000
        00 2A 9E 9A 00 -> 6982
        {LOG_IN}
        00 2A 9E 9A 00 -> {BLOCK} 9000
        """,
    )
    certificate(smc, "90").public_key().verify(signature, MESSAGE, scheme, SHA256())
    play(smc, "00 2A 9E 9A 00 -> 6700")


@spec("HPC Part 3, Table 41; HPC Part 2, Table 137")
@pytest.mark.parametrize(("algorithm", "scheme"), SCHEMES)
def test_data_in_the_command_goes_before_a_kept_hash(smc, algorithm, scheme):
    data = h(("3031300D060960864801650304020105000420" if algorithm == "02" else "") + DIGEST)
    signature = play(
        smc,
        f"""
        {LOG_IN}
        00 2A 90 A0 03 8001AB -> 9000
        00 22 41 B6 06 840184 8001{algorithm} -> 9000
        00 2A 9E 9A 00{len(data):04X} {data.hex()} 0100 -> {BLOCK} 9000
        """,
    )
    certificate(smc, "90").public_key().verify(signature, MESSAGE, scheme, SHA256())


@pytest.mark.parametrize(
    "event",
    [
        f"00 2A 90 A0 16 9014 {'00' * 20} -> 6A80",
        "00 2A 90 A0 03 8101AB -> 6A80",
        "00 2A 90 A0 05 8001AB 9000 -> 6A80",
        f"00 2A 90 A0 25 9020 {STATE} 8001AB -> 6A80",
        f"00 2A 90 A0 2D 9028 {STATE} 0000000000000018 8001AB -> 6A80",
        f"{SELECT_SMA}\n {SELECT_ESIGN}",
    ],
)
def test_the_kept_hash_is_lost(smc, event):
    play(smc, f"{LOG_IN}\n {HASH}\n {event}")
    play(smc, "00 22 41 B6 06 840184 800105 -> 9000\n 00 2A 9E 9A 00 -> 6700")


def test_the_last_round_is_unsupported_without_libcrypto(smc, monkeypatch):
    def missing(prefix):
        raise partial_hash.Unavailable(prefix)

    monkeypatch.setattr(partial_hash, "_library", missing)
    play(smc, f"00 2A 90 A0 2F 9028 {STATE} 0000000000000200 8003 656E64 -> 6A81")


@spec("HPC Part 3, Table A.13")
def test_pso_hash_belongs_to_df_esign(smc):
    play(smc, f"{SELECT_SMA}\n 00 2A 90 A0 22 9020 {DIGEST} -> 6982")


@spec("HPC Part 3, 7.4.5, Table 41")
def test_client_authentication(smc):
    signature = play(
        smc,
        f"""
        00 22 41 B6 06 840182 800105 -> 9000
        00 22 41 A4 06 840182 800105 -> 9000
        00 88 00 00 000020 {DIGEST} 0100 -> 6982
        {LOG_IN}
        00 2A 9E 9A 20 {DIGEST} 00 -> 6982  # Table A.13 has no such rule for this key.
        00 88 00 00 000020 {DIGEST} 0100 -> {BLOCK} 9000
        """,
    )
    certificate(smc, "81").public_key().verify(signature, MESSAGE, PSS, SHA256())


@spec("HPC Part 3, 7.4.5, Table 41")
@pytest.mark.parametrize(
    ("algorithm", "scheme"),
    [("81", padding.PKCS1v15()), ("85", padding.OAEP(padding.MGF1(SHA256()), SHA256(), None))],
)
def test_decipherment(smc, algorithm, scheme):
    cryptogram = certificate(smc, "82").public_key().encrypt(h(DIGEST), scheme).hex()
    play(
        smc,
        f"""
        00 22 41 B8 06 840183 8001{algorithm} -> 9000
        00 2A 80 86 000101 00 {cryptogram} 0000 -> 6982
        {LOG_IN}
        00 2A 80 86 000101 00 {cryptogram} 0000 -> {DIGEST} 9000
        80 2A 86 B8 01 00 00 -> 6982  # Nor has it one for PSO TRANSCIPHER.
        """,
    )
