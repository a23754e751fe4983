"""Every release must open what the first one stored. Never change these fixtures to suit it."""

import dataclasses
import hashlib
import json
import shutil
from datetime import date
from enum import Enum
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from cos.access.rules import AccessRules
from cos.objects import codec
from tests.support.cards import play, run
from vicc import terminal
from vicc.cards.opening import open_card
from vicc.issuer.order import Order, Validity
from vicc.issuer.personalisation import issue
from vicc.issuer.pki import Pki
from vicc.storage import cardfile, profile

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
PIN_CH = "975310"
LATER = Order(iccsn="80276883110000000002", validity=Validity(date(2046, 1, 1), date(2050, 12, 31)))


@pytest.fixture
def folder(tmp_path):
    """A copy that its owner may write, whatever modes the checkout has."""
    for source in FIXTURES.rglob("*.*"):
        (copy := tmp_path / source.relative_to(FIXTURES)).parent.mkdir(exist_ok=True)
        shutil.copyfile(source, copy)
    return tmp_path


@pytest.fixture
def hba(folder):
    with open_card(str(folder / "hba.card")) as opened:
        yield opened.card


def listing(objects):
    """Every field of every object, also where it has its default. Long values are digests."""

    def entry(value):
        text = json.dumps(plain(value), sort_keys=True)
        return plain(value) if len(text) <= 50 else hashlib.sha256(text.encode()).hexdigest()[:32]

    by_path = {"card": objects.attributes} | {obj.path: obj for obj in objects}
    return {
        path: {"type": "card" if path == "card" else codec.type_name(obj)}
        | {key: entry(value) for key, value in fields_of(obj).items() if key != "path"}
        for path, obj in by_path.items()
    }


def fields_of(value):
    return {f.name.replace("_", "-"): getattr(value, f.name) for f in dataclasses.fields(value)}


def plain(value):
    if isinstance(value, AccessRules):
        return codec.describe_rules(value)
    if dataclasses.is_dataclass(value):
        value = fields_of(value)
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return list(map(plain, value))
    if isinstance(value, bytes | float):
        return value.hex()
    return value.value if isinstance(value, Enum) else value


def assert_as_listed(objects, name):
    """A later release may know more fields, but must have each object and field as it was."""
    listed, found = json.loads((FIXTURES / name).read_text()), listing(objects)
    assert list(found) == list(listed)
    assert {path: {key: found[path][key] for key in listed[path]} for path in listed} == listed


def test_the_card_file_opens_whole(hba):
    assert_as_listed(hba.objects, "hba.json")


def test_the_card_is_as_it_was_left(hba):
    play(
        hba,
        f"""
        00 20 00 01 08 26{PIN_CH}FFFFFFFF -> 9000
        00 A4 04 0C 06 D27600014602 -> 9000
        00 B0 81 00 08 -> 666F726D61742031 9000  # EF.HPD: "format 1"
        00 A4 04 0C 06 D27600006601 -> 9000
        80 20 00 81 -> 63C2
        00 22 81 A4 11 830C 000680276883110000000003 800100 -> 9000  # an SMC-B's cached key
        """,
    )


def test_the_card_file_takes_changes(hba, folder):
    play(hba, "00 20 00 01 08 26000000FFFFFFFF -> 63C2")
    assert list(cardfile.read(folder / "hba.card")) == list(hba.objects)


@pytest.mark.parametrize(("key", "fid"), [("82", 0xC500), ("86", 0xC506)], ids=["RSA", "ECC"])
def test_the_card_signs_under_the_pki(hba, folder, key, fid):
    card, digest = terminal.attach(hba), hashlib.sha256(b"text").hexdigest()
    terminal.verify_pin(card, PIN_CH)
    card.select("A000000167455349474E")
    certificate = x509.load_der_x509_certificate(terminal.read_file(card, fid))
    card.send(f"00 22 41 B6 06 8401{key} 8001" + ("05" if key == "82" else "00"))
    signature = card.send(f"00 2A 9E 9A 20 {digest} 00")
    if key == "82":
        scheme = padding.PSS(padding.MGF1(hashes.SHA256()), 32), hashes.SHA256()
    else:
        signature = encode_dss_signature(*map(int.from_bytes, (signature[:32], signature[32:])))
        scheme = (ec.ECDSA(hashes.SHA256()),)
    certificate.public_key().verify(signature, b"text", *scheme)
    ca, root = Pki(folder / "pki").chain(certificate)
    certificate.verify_directly_issued_by(ca)
    ca.verify_directly_issued_by(root)


def test_the_pki_opens_whole_and_keeps_its_members(folder):
    index = json.loads((FIXTURES / "pki" / "pki.json").read_text())
    pki = Pki(folder / "pki")
    assert pki.identity == index["identity"]
    for name in index["members"]:
        kind, _, member = name.partition("-")
        if kind == "cv":
            assert pki.cv(member).reference
        elif kind == "x509":
            key, certificate = pki.authority(*member.rsplit("-", 1))
            assert certificate.public_key() == key.public_key.native
        file = Path("pki", f"{name}.pem")
        assert (folder / file).read_bytes() == (FIXTURES / file).read_bytes()


def test_the_pki_still_derives_the_cards_keys_and_administers_it(hba, folder):
    card, pki = terminal.attach(hba), folder / "pki"
    keys = terminal.SymmetricKey.from_pki(card, pki=pki), terminal.AsymmetricKey.from_pki(pki=pki)
    for key in keys:
        terminal.administer(card, key)
        assert terminal.read_file(card, 0x02).hex() == "5a0a80276883110000000001"


def test_a_new_card_of_the_pki_and_the_old_one_authenticate_each_other(hba, folder):
    old = terminal.attach(hba)
    new = terminal.attach(run(issue(profile.load("egk"), LATER, Pki(folder / "pki"))))
    terminal.verify_pin(old, PIN_CH)
    terminal.authenticate_mutually(old, new)
    new.select("D27600000102")
    assert terminal.read_file(new, 0x03)  # EF.GVD, which the HBA's role opens.


def test_the_profile_issues_the_same_card_which_sends_the_old_one_its_pin(hba, folder):
    objects = issue(profile.load(folder / "gsmc-kt.toml"), LATER, Pki(folder / "pki"))
    assert_as_listed(objects, "gsmc-kt.json")
    old = terminal.attach(hba)
    terminal.remote_pin(terminal.attach(run(objects)), old, PIN_CH)
    assert terminal.pin_status(old).state is terminal.PinState.VERIFIED
