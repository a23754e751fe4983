"""What a seed gives is a stored format: tests/fixtures/seed-1.json is never regenerated."""

import hashlib
import hmac
import json

import gmpy2
import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from cos import cvc
from cos.crypto.keys import Curve
from tests.support import CHECKOUT
from tests.support.patients import elements, patient
from vicc.common.errors import ViccError
from vicc.issuer import seeded_pki
from vicc.issuer.cv import CV_MEMBERS
from vicc.issuer.origin import Origin
from vicc.issuer.pki import X509_MEMBERS, Pki

FIXTURE = CHECKOUT / "tests/fixtures/seed-1.json"
SEED = "Praxis am Märkt"


def digest(key):
    octets = key.public_key.native.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(octets).hexdigest()[:32]


def certificate(card):
    return x509.load_der_x509_certificate(card["MF/DF.ESIGN/EF.C.CH.AUT.E256"].body)


def of_card(pki, **order):
    card, _ = patient(pki=pki, **order)
    return [
        card.attributes.iccsn.hex(),
        digest(card["MF/DF.ESIGN/PrK.CH.AUT.E256"].key),
        certificate(card).serial_number,
        *(elements(card)[tag] for tag in ("Versicherten_ID", "Nachname", "Geburtsdatum")),
    ]


def facts(path):
    pki = Pki(path)
    found = {"identity": pki.identity, "group key": pki.derive("GK.HP.AU.1", 16).hex()}
    for name, member in X509_MEMBERS.items():
        key, own = pki.authority(*member)
        found[name] = [digest(key), hashlib.sha256(own.tbs_certificate_bytes).hexdigest()[:32]]
    for name in CV_MEMBERS:
        found[f"cv-{name}"] = [digest(pki.cv(name).key), pki.cv(name).reference.hex()]
    found["card"] = of_card(path, label="patient")
    found["card without a label"] = of_card(path, instance=1)
    return found


def in_home(home, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(home))
        path = seeded_pki(seed)
    assert path.is_relative_to(home)
    return path


@pytest.fixture(scope="module")
def here(tmp_path_factory):
    return in_home(tmp_path_factory.mktemp("home"), SEED)


def test_a_seed_gives_what_it_always_gave(here):
    frozen, found = json.loads(FIXTURE.read_text())["gives"], facts(here)
    assert {name: found[name] for name in frozen} == frozen


def test_a_stored_folder_in_another_home_is_the_same_pki(tmp_path, here):
    (tmp_path / "pki.json").write_text(json.dumps(json.loads(FIXTURE.read_text())["pki.json"]))
    assert facts(tmp_path) == facts(here)
    card, _ = patient(pki=tmp_path, label="x")
    assert len(Pki(here).chain(certificate(card))) == 2
    theirs = cvc.parse(bytes(Pki(tmp_path).cv("elc-ca").certificate))
    theirs.verify(Pki(here).cv("elc-root").key.public_key)


def test_two_seeds_and_two_labels_share_nothing(tmp_path, here):
    def values(found):
        return {value[0] if isinstance(value, list) else value for value in found.values()}

    other = in_home(tmp_path, SEED + "2")
    assert not values(facts(here)) & values(facts(other))
    cards = [of_card(here, label="a"), of_card(here, label="b"), of_card(other, label="a")]
    assert len({value for card in cards for value in card}) == 18


def test_the_derivation_is_as_the_manual_says():
    def octets(secret, name, size):
        blocks = [b""]
        for counter in range(1, size // 32 + 2):
            message = blocks[-1] + f"{name}/{size}".encode() + bytes([counter])
            blocks.append(hmac.digest(secret, message, "sha256"))
        return b"".join(blocks)[:size]

    root = hashlib.sha256(f"hba-vicc seed 1/{SEED}".encode()).digest()
    secret = octets(root, "below/card/0/a", 32)
    origin = Origin.of_seed(SEED.replace("ä", "a\u0308")).below("card/0/a")
    start = int.from_bytes(octets(secret, "key/k/2048/q", 128)) | 3 << 1022
    assert origin.key("k", 2048).q == gmpy2.next_prime(start - 1)
    curve, number = Curve.BRAINPOOL_P256R1, octets(secret, "key/k/brainpoolP256r1", 40)
    assert origin.key("k", curve).d == int.from_bytes(number) % (curve.order - 1) + 1
    assert origin.serial("f") == int.from_bytes(octets(secret, "serial/f", 32)) % (2**63 - 1) + 1


@pytest.mark.parametrize(
    ("change", "message"),
    [({"derivation": 2}, "newer release"), ({"secret": "0" * 64}, "seed in pki.json has been alt")],
)
def test_a_seed_that_cannot_be_followed_is_refused(tmp_path, change, message):
    index = json.loads(FIXTURE.read_text())["pki.json"]
    (tmp_path / "pki.json").write_text(json.dumps(index | {"seed": index["seed"] | change}))
    with pytest.raises(ViccError, match=message):
        Pki(tmp_path)
