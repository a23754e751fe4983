"""Users' keys and certificates, as OpenSSL and people save them."""

import base64
import contextlib
import random
import re

import pytest

from cos import tlv
from cos.crypto.keys import Curve
from tests.support.tools import openssl
from vicc.common.der import sequence
from vicc.common.errors import ViccError
from vicc.issuer import credentials
from vicc.issuer.pki import Pki

RECIPES = """
req -x509 -newkey rsa:2048 -nodes -keyout rsa.pem -out cert.pem -subj /CN=Test
ecparam -name brainpoolP256r1 -genkey -out ec.pem
req -x509 -key ec.pem -out ec-cert.pem -subj /CN=Test
x509 -in cert.pem -outform DER -out cert.der
x509 -in cert.pem -text -out cert.txt
x509 -in cert.pem -addtrust clientAuth -out trusted.pem
crl2pkcs7 -nocrl -certfile ec-cert.pem -certfile cert.pem -out chain.p7b
crl2pkcs7 -nocrl -certfile ec-cert.pem -certfile cert.pem -outform DER -out chain.p7c
rsa -in rsa.pem -traditional -out pkcs1.pem
rsa -in rsa.pem -traditional -outform DER -out pkcs1.der
rsa -in rsa.pem -traditional -aes128 -passout pass:grün -out pkcs1-locked.pem
rsa -in rsa.pem -pubout -out public.pem
pkcs8 -topk8 -in rsa.pem -nocrypt -outform DER -out pkcs8.der
pkcs8 -topk8 -in rsa.pem -passout pass:grün -out pkcs8-locked.pem
pkcs8 -topk8 -in rsa.pem -passout pass:grün -outform DER -out pkcs8-locked.der
pkcs12 -export -inkey rsa.pem -in cert.pem -certfile ec-cert.pem -passout pass:grün -out new.p12
pkcs12 -export -inkey rsa.pem -in cert.pem -legacy -passout pass:grün -out legacy.p12
pkcs12 -export -inkey rsa.pem -in cert.pem -passout pass: -out open.p12
pkcs12 -in new.p12 -passin pass:grün -passout pass:grün -out bags.pem
ec -in ec.pem -outform DER -out ec.der
pkcs8 -topk8 -in ec.pem -passout pass:grün -outform DER -out ec-locked.der
ecparam -name brainpoolP256r1 -genkey -out ec2.pem
genpkey -algorithm ed25519 -out ed25519.pem
ecparam -name secp256k1 -genkey -out k1.pem
ecparam -name brainpoolP256t1 -genkey -out t1.pem
pkey -in rsa.pem -camellia256 -passout pass:grün -out camellia.pem
rsa -in rsa.pem -traditional -aria128 -passout pass:grün -out aria.pem
genrsa -primes 3 -out primes.pem 2048
pkey -in primes.pem -aes256 -passout pass:grün -out primes-locked.pem
pkcs12 -export -inkey primes.pem -nocerts -passout pass:grün -out primes.p12
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with contextlib.chdir(made := tmp_path_factory.mktemp("credentials")):
        for recipe in RECIPES.strip().splitlines():
            openssl(*recipe.split())
    return made


@pytest.fixture(scope="module")
def expected(folder):
    """The modulus and the certificate, as OpenSSL tells them."""
    modulus = openssl("rsa", "-in", folder / "rsa.pem", "-noout", "-modulus")
    return int(modulus.partition("=")[2], 16), (folder / "cert.der").read_bytes()


def load(key, certificate=None, passwords=("wrong", "grün")):
    return credentials.load(key, certificate, lambda _: passwords)


def facts(credential):
    return credential.key.n, credential.certificate


@pytest.mark.parametrize(
    ("key", "certificate"),
    [
        ("rsa.pem", "cert.pem"),
        ("pkcs1.pem", "cert.der"),
        ("pkcs1.der", "cert.txt"),
        ("pkcs8.der", "trusted.pem"),
        ("pkcs1-locked.pem", "chain.p7b"),
        ("pkcs8-locked.pem", "chain.p7c"),
        ("pkcs8-locked.der", "new.p12"),
        ("new.p12", None),
        ("legacy.p12", None),
        ("open.p12", None),
        ("bags.pem", None),
    ],
)
def test_every_format_gives_the_same(folder, expected, key, certificate):
    assert facts(load(folder / key, certificate and folder / certificate)) == expected


@pytest.mark.parametrize("name", ["ec.pem", "ec.der"])
def test_a_key_on_a_curve(folder, name):
    key, certificate = load(folder / name)
    printed = openssl("ec", "-in", folder / "ec.pem", "-noout", "-text")
    assert key.d == int(re.sub(r"\W", "", re.search("priv:(.*)pub:", printed, re.S)[1]), 16)
    assert (key.curve.value, certificate) == ("brainpoolP256r1", None)


@pytest.mark.parametrize("key", ["pkcs1-locked.pem", "rsa.pem"])
@pytest.mark.parametrize(
    "save",
    [
        pytest.param(lambda text: text.encode("utf-8-sig"), id="BOM"),
        pytest.param(lambda text: text.replace("\n", "\r\n").encode("utf-16"), id="PowerShell"),
        pytest.param(lambda text: ("Schlüssel\n" + text).encode("cp1252"), id="a note above"),
        pytest.param(lambda text: text.replace("\n", " \n    ").encode(), id="indented"),
        pytest.param(lambda text: text.replace("\n", " ").encode(), id="on one line"),
    ],
)
def test_pem_as_people_save_it(folder, expected, tmp_path, key, save):
    text = "".join((folder / name).read_text() for name in ("ec-cert.pem", "cert.pem", key))
    (tmp_path / "all").write_bytes(save(text))
    assert facts(load(tmp_path / "all")) == expected


def test_bare_base64_and_a_padded_file_from_a_card(folder, expected, tmp_path):
    (tmp_path / "key").write_bytes(base64.encodebytes((folder / "pkcs8.der").read_bytes()))
    (tmp_path / "cert").write_bytes(expected[1].ljust(1900, b"\0"))
    assert facts(load(tmp_path / "key", tmp_path / "cert")) == expected


@pytest.mark.parametrize(
    ("key", "certificate", "message"),
    [
        ("rsa.pem", "ec-cert.pem", "key in .*rsa.pem does not match .*ec-cert.pem. Name the cert"),
        ("ec.pem", "cert.der", "does not match"),
        ("cert.pem", None, "cert.pem holds no private keys. Name a PEM"),
        ("public.pem", None, "holds no private keys"),
        ("rsa.pem", "pkcs8.der", "pkcs8.der holds no X.509 certificate. Name a PEM"),
        ("ed25519.pem", None, "neither an RSA nor an elliptic curve key. Name another"),
        ("k1.pem", None, "the curve secp256k1 is not supported. Name another"),
        ("t1.pem", None, "t1.pem uses what hba-vicc cannot read: .* Name an RSA key"),
        ("camellia.pem", None, "camellia.pem is encrypted in a way .* `openssl pkey -aes256`"),
        ("aria.pem", None, "aria.pem is encrypted in a way"),
        ("primes.pem", None, "primes.pem holds an RSA key with more than two primes"),
        ("primes-locked.pem", None, "more than two primes"),
        ("primes.p12", None, "more than two primes"),
        ("absent", None, "Cannot read .*absent: No such file"),
        (".", None, "is a folder"),
    ],
)
def test_what_does_not_fit(folder, key, certificate, message):
    with pytest.raises(ViccError, match=message):
        load(folder / key, certificate and folder / certificate)


@pytest.mark.parametrize("name", ["new.p12", "pkcs1-locked.pem", "pkcs8-locked.der"])
@pytest.mark.parametrize(
    ("passwords", "cause"),
    [
        ((), "needs a password that was not given"),
        (("",), "is wrong"),
        (("", "gruen"), "is wrong"),
        (("gr\udcfcn",), "is wrong"),
    ],
)
def test_a_missing_or_wrong_password(folder, name, passwords, cause):
    with pytest.raises(ViccError, match=f"{name} {cause}, .* without encryption"):
        load(folder / name, passwords=passwords)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda f: b"", "is empty"),
        (lambda f: (f / "new.p12").read_bytes()[:900], "is damaged"),
        (lambda f: (f / "rsa.pem").read_bytes() + (f / "ec.pem").read_bytes(), "holds 2 private"),
        (lambda f: bytes(Pki().cv("cms").certificate), "is a CV certificate. Give the key alone"),
        (lambda f: (f / "rsa.pem").read_bytes().replace(b" PRIV", b" OPENSSH PRIV"), "ssh-keygen"),
        (lambda f: bytes(256 * 1024 + 1), "larger than the limit of 262,144 bytes"),
    ],
)
def test_other_content(folder, tmp_path, content, message):
    (tmp_path / "file").write_bytes(content(folder))
    with pytest.raises(ViccError, match=message):
        load(tmp_path / "file")


@pytest.mark.parametrize("name", ["ec.pem", "ec.der", "cert.der", "chain.p7c", "open.p12"])
def test_a_spoilt_file_never_raises_anything_else(folder, tmp_path, name):
    generator, original = random.Random(name), (folder / name).read_bytes()
    refused = 0
    for _ in range(60):
        spoilt = bytearray(original)
        spoilt[generator.randrange(min(len(original), 300))] = generator.randrange(256)
        (tmp_path / "file").write_bytes(spoilt)
        try:
            load(folder / "ec.pem", tmp_path / "file", ())
        except ViccError:
            refused += 1
    assert refused


def joined(folder, tmp_path, *names):
    (tmp_path / "keys").write_bytes(b"".join((folder / name).read_bytes() for name in names))
    return tmp_path / "keys"


def bundled(folder, tmp_path, *names):
    """A PKCS #12 file of encrypted keys. OpenSSL writes none with more than one."""

    def data(*parts):
        content = tlv.encode(0xA0, tlv.encode(0x04, sequence(*parts)))
        return sequence(bytes.fromhex("0609 2A864886F70D010701"), content)

    shrouded = bytes.fromhex("060B 2A864886F70D010C0A0102")
    bags = (sequence(shrouded, tlv.encode(0xA0, (folder / name).read_bytes())) for name in names)
    (tmp_path / "keys").write_bytes(sequence(b"\x02\x01\x03", data(data(*bags))))
    return tmp_path / "keys"


@pytest.mark.parametrize(
    ("pack", "names"),
    [
        (joined, ("rsa.pem", "cert.pem", "ed25519.pem", "ec.pem", "ec.pem")),
        (bundled, ("pkcs8-locked.der", "ec-locked.der")),
    ],
)
def test_of_several_keys_the_one_that_fits_is_taken(folder, tmp_path, expected, pack, names):
    def key(size):
        return credentials.load(pack(folder, tmp_path, *names), None, lambda _: ["grün"], size)

    assert key(2048).key.n == expected[0]
    assert key(Curve.BRAINPOOL_P256R1) == load(folder / "ec.pem")
    with pytest.raises(ViccError, match="private keys, but none is an RSA key of 3072 bits"):
        key(3072)


def test_two_keys_that_fit_need_a_certificate_to_choose(folder, tmp_path):
    both = joined(folder, tmp_path, "ec2.pem", "ec.pem")
    with pytest.raises(ViccError, match=r"holds 2 private keys that fit\. Name the certificate"):
        load(both)
    assert load(both, folder / "ec-cert.pem").key == load(folder / "ec.pem").key
