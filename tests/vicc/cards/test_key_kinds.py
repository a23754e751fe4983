"""The states `ecc-only` and `rsa-only`. Names say what must go; the code reads none."""

import re
from dataclasses import replace

import pytest

from cos.objects import PrivateKeyObject, TransparentEf
from tests.profiles.cards import PIN, PROFILES
from tests.support.cards import play
from tests.support.reference import reference
from tests.support.tools import cli, openssl_octets
from tests.vicc.cards.test_states import card_in
from vicc import terminal
from vicc.cards import states
from vicc.common.errors import ViccError

GONE = {"ecc-only": r".*\.R\d{4}", "rsa-only": r"(?!.*(_CVC|\.CS)\.).*\.E\d{3}"}
IMAGES = (
    "images-2026/hba-g21-000020.xml",
    "images/hba-g21-205690.xml",
    "images/smcb-g21-168650.xml",
    "images/egk-g21-168583.xml",
)
ESIGN = f"0020000108 {PIN} -> 9000 \n 00A4040C0AA000000167455349474E -> 9000"
SIGN = f"002A9E9A20 {'00' * 32} 00"


def named(obj):
    """The modules' certificate files are for a key of any kind, so OpenSSL has to tell."""
    if not obj.name.endswith(".XXXX"):
        return obj.name
    text = openssl_octets("x509", "-inform", "DER", "-noout", "-text", stdin=obj.body)
    return obj.name.replace("XXXX", "E256" if b"id-ecPublicKey" in text else "R2048")


def personalised(objects):
    keys = {key.path for key in objects.all(PrivateKeyObject) if key.key}
    return keys | {ef.path for ef in objects.all(TransparentEf) if ef.body}


@pytest.mark.parametrize("state", GONE)
@pytest.mark.parametrize("name", [*PROFILES, *IMAGES])
def test_the_other_kind_is_emptied_and_all_else_stays(name, state):
    objects = card_in(card=reference(name) if name in IMAGES else name).objects
    before, filled = {obj.path: obj for obj in objects}, personalised(objects)
    states.apply(objects, [state])
    gone = {path for path in filled if re.fullmatch(GONE[state], named(before[path]))}
    assert filled - personalised(objects) == gone != set()
    assert {path for path, obj in before.items() if objects[path] != obj} == gone


@pytest.mark.parametrize(
    ("state", "sfid", "key"), [("ecc-only", "81", "82 800105"), ("rsa-only", "86", "86 800100")]
)
def test_what_a_client_meets_in_a_card_file(tmp_path, state, sfid, key):
    assert cli("create", "hba", tmp_path / "my.card", "--state", state).exit_code == 0
    dialogue = (
        f"{ESIGN} \n 00B0{sfid}0000 -> 6B00 \n 002241B606 8401{key} -> 9000 \n {SIGN} -> 6400"
    )
    play(card_in(card=tmp_path / "my.card"), dialogue)
    play(card_in(state, card=tmp_path / "my.card"), dialogue)


@pytest.mark.parametrize("state", GONE)
def test_cards_still_authenticate_each_other(state):
    hba = terminal.attach(card_in(state))
    terminal.verify_pin(hba, "123456")
    assert terminal.authenticate(hba, terminal.attach(card_in(state, card="egk")))


def test_a_certificate_is_known_by_its_content_also_in_a_filled_file():
    objects = card_in().objects
    certificate = objects["MF/DF.ESIGN/EF.C.HP.AUT.R2048"].body
    for body, left in (certificate.ljust(2048, b"\0"), 0), (certificate[:-1], len(certificate) - 1):
        objects.put(replace(objects["MF/DF.HPA/EF.HPD"], body=body))
        states.apply(objects, ["ecc-only"])
        assert len(objects["MF/DF.HPA/EF.HPD"].body) == left


def test_other_states_bring_nothing_back():
    assert personalised(card_in("expired", "ecc-only").objects) == personalised(
        card_in("ecc-only").objects
    )


def test_a_card_that_the_state_does_not_fit():
    with pytest.raises(ViccError, match="no object system of generation 2, so it cannot be rsa-"):
        card_in("rsa-only", card="hba-g1")
    with pytest.raises(ViccError, match="no ECC identity, so ecc-only would leave it with none"):
        states.apply(card_in("rsa-only").objects, ["ecc-only"])
