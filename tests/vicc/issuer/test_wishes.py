"""From wishes to a throw-away card, and whose card that is."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path
from threading import Barrier

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from tests.support.issuing import BARE, SMALL, issued
from tests.support.reference import reference
from tests.support.tools import cli
from vicc.issuer import is_cached, keygen, throw_away
from vicc.issuer.identity import Holder, holder_of
from vicc.issuer.order import WishError
from vicc.issuer.wishes import normalise
from vicc.storage import cardfile, image

# An institution with two certificates
PRACTICE = SMALL.replace("C.HP.AUT", "C.HCI.AUT").replace('"physician"', '"medical-practice"')
PRACTICE = PRACTICE.replace("{given-name} {surname}", "Test Practice")
PRACTICE += """
["MF/EF.C.ENC"]
like = "file"
fid = "C200"
body = { fill = "x509", key = "PrK.ROLE", profile = "C.HCI.ENC" }
"""


@pytest.fixture(autouse=True)
def _profiles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(SMALL)
    Path("practice.toml").write_text(PRACTICE)


def card_of(profile="small.toml", **wishes):
    warnings = []
    return throw_away(profile, wishes=wishes, warn=warnings.append), warnings


def certificate(card, path="MF/EF.C.AUT"):
    return x509.load_der_x509_certificate(card[path].body)


def admission(card, path="MF/EF.C.AUT"):
    admissions = certificate(card, path).extensions.get_extension_for_class(x509.Admissions)
    [info] = admissions.value[0].profession_infos
    return info.profession_items[0], info.profession_oids[0].dotted_string, info.registration_number


def save_credential(card):
    pem = serialization.Encoding.PEM
    key = card["MF/PrK.AUT"].key.native.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    Path("own.pem").write_bytes(key + certificate(card).public_bytes(pem))
    return {"PrK.AUT": "own.pem"}


def test_wishes_have_one_spelling():
    wishes = {
        "Valid_Until": date(2030, 1, 2),
        "holder": "Test",
        "pin": 654321,
        "puk": {"PIN": {"CH": "87654321"}},
        "key": {"PrK.AUT": Path("a.pem")},
        "password": "x",
        "dmp": True,
        "field": {"birth_date": date(1964, 8, 12)},
        "can": None,
    }
    normal = normalise(wishes, Path("/deck"))
    assert normal == {
        "valid-until": "2030-01-02",
        "pin": {"*": "654321"},
        "puk": {"PIN.CH": "87654321"},
        "key": {"PrK.AUT": "/deck/a.pem"},
        "password": ["x"],
        "field": {"name": "Test", "dmp": "true", "birth-date": "1964-08-12"},
    }
    assert normalise(json.loads(json.dumps(normal)), Path("/other")) == normal


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("pin", "1"), ("puk", {"PIN.NO": "12345678"}), ("can", "x"), ("iccsn", 1)],
        *[("role", "x"), ("valid-until", "31.02.2030"), ("valid-from", "1999-01-01")],
        *[("key", "a.pem"), ("key", {"PrK.AUT": "absent"}), ("cert", {"PrK.AUT": "a.pem"})],
        *[("colour", "red"), ("name", ["a"]), ("name", ""), ("surname", 1.5), ("field", "x")],
        *[("profession", "Apotheke"), ("telematik-id", "1_ä"), ("chamber", "x" * 65)],
    ],
)
def test_a_mistake_names_its_key_and_no_option(key, value):
    with pytest.raises(WishError) as caught:
        card_of(**{key: value})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.key, str(error)) == (key, str(caught.value)) and "--" not in str(error)


def test_a_card_is_cached_by_its_wishes_with_its_warnings():
    wishes = {"name": "Beispiel", "valid-until": "2020-01-01"}
    assert not is_cached("small.toml", wishes=wishes)
    (first, [warning]), (again, repeated) = card_of(**wishes), card_of(**wishes)
    assert "lack the given name" in warning and repeated == [warning]
    assert first.attributes == again.attributes and is_cached("small.toml", wishes=wishes)
    assert not is_cached("small.toml", wishes=wishes, label="other")
    assert not is_cached("small.toml", wishes=wishes | {"name": "Other"})


def test_a_changed_file_gives_a_new_card():
    for name in ("Test One", "Test Two"):
        own = save_credential(issued(SMALL, holder={"name": name}))
        assert holder_of(card_of(key=own)[0]).name == name


def test_a_transport_pin_may_be_short():
    card = throw_away("small.toml", wishes={"pin": "1234"}, transport_pin=True)
    assert card["MF/PIN.CH"].secret == "1234"


def test_different_cards_are_issued_at_once(monkeypatch):
    throw_away("small.toml")
    both, generate = Barrier(2, timeout=60), keygen.generate

    def meet(*arguments):
        both.wait()
        return generate(*arguments)

    monkeypatch.setattr(keygen, "generate", meet)
    with ThreadPoolExecutor(2) as pool:
        cards = pool.map(lambda label: throw_away("small.toml", label=label), "ab")
        assert len({card.attributes.iccsn for card in cards}) == 2


@pytest.mark.parametrize(
    ("word", "title", "arc"),
    [
        ("Apotheke", "Öffentliche Apotheke", 54),
        ("arztpraxis", "Betriebsstätte Arzt", 50),
        ("1.2.276.0.76.4.210", "Betriebsstätte Leistungserbringerorganisation Kassen", 210),
    ],
)
def test_professions_of_institutions(word, title, arc):
    card, warnings = card_of("practice.toml", profession=word)
    assert admission(card)[0].startswith(title)
    assert (admission(card)[1], warnings) == (f"1.2.276.0.76.4.{arc}", [])


def test_a_title_that_no_certificate_states_is_warned_of():
    declared = '[holder]\ntitle = ""\n'
    Path("small.toml").write_text(SMALL.replace("[holder]\n", declared))
    Path("practice.toml").write_text(PRACTICE.replace("[holder]\n", declared))
    [warning] = card_of(title="Dr.")[1]
    assert "title" in warning and "left out" in warning
    assert card_of(name="Dr. Test Beispiel")[1] == card_of("practice.toml", title="Dr.")[1] == []


def test_a_profession_that_is_not_listed():
    oid = "1.2.276.0.76.4.317"
    card, [warning] = card_of("practice.toml", profession=oid)
    assert admission(card)[:2] == (oid, oid) and "profession-title and the role" in warning
    card, warnings = card_of("practice.toml", profession=oid, profession_title="Test", role="5W")
    assert (admission(card)[:2], warnings) == (("Test", oid), [])


def test_a_certificate_gives_the_whole_card_its_holder():
    pharmacy = issued(PRACTICE, holder={"name": "Test-Apotheke", "profession": "pharmacy"})
    card, warnings = card_of("practice.toml", key=save_credential(pharmacy))
    assert (admission(card, "MF/EF.C.ENC"), warnings) == (admission(pharmacy), [])
    assert (
        "CN=Test-Apotheke TEST-ONLY," in certificate(card, "MF/EF.C.ENC").subject.rfc4514_string()
    )
    assert bytes.fromhex("5307 005C20DAA08300") in card["MF/EF.C.ROLE"].body

    card, [warning] = card_of("practice.toml", key={"PrK.AUT": "own.pem"}, telematik_id="3-X")
    assert admission(card, "MF/EF.C.ENC")[2] == "3-X" and "disagrees with itself" in warning


def test_an_hba_states_no_title_and_create_shows_its_holder():
    options = ("--name", "Dr. med. Beispiel, Test", "--telematik-id", "1234")
    result = cli("create", "hba", "my.card", *options, "--valid-until", "2031-01-02")
    assert "  Test Beispiel, Ärztin/Arzt, 1234, valid until 2031-01-02\n" in result.stdout
    assert "The telematik-id '1234' is not valid" in result.stderr
    subject = certificate(cardfile.read(Path("my.card")), "MF/DF.QES/EF.C.HP.QES.E256").subject
    assert {"Test", "Beispiel"} < {part.value for part in subject}


def test_a_users_profile_keeps_its_own_meaning_of_a_field():
    fields = (
        '[holder]\ninsurant-id = "7"\ngender = "male"\nbirth-date = "1.1.1980"\ninsurance = "x"'
    )
    file = '["MF/EF"]\ntype = "transparent-ef"\nfid = "D001"\nbody.fill = "text"\n'
    text = f'{BARE}{fields}\n{file}body.text = "{{gender}} {{birth-date}} {{insurance}}"'
    card = issued(text, holder={"gender": "female", "birth-date": "2.2.1990", "insurance": "y"})
    assert card["MF/EF"].body == b"female 2.2.1990 y"


def test_the_holder_of_a_card_without_certificates_is_unknown():
    assert (holder_of(issued(BARE)), str(Holder())) == (Holder(), "")


@pytest.mark.parametrize(
    ("name", "insurant_id", "profession"),
    [
        ("egk-g21-168584", "X110630769", "Versicherte/-r"),
        ("egk-g2-017222", "X110359890", "Versicherte/-r"),  # These two are not quite DER.
        ("hba-g2-017289", None, "Psychologische/-r Psychotherapeut/-in"),
    ],
)
def test_the_holder_of_an_image(name, insurant_id, profession):
    holder = holder_of(image.read(reference(f"images/{name}.xml"))[0])
    assert (holder.insurant_id, holder.profession) == (insurant_id, profession)
