import json

import pytest

from tests.support.images import SMALL, card, child, file, folder, pin
from tests.support.reference import reference
from tests.support.tools import cli, openssl_octets
from vicc.cards import opening


def inspect(*arguments):
    result = cli("inspect", *arguments)
    assert result.exit_code == 0
    return result.stdout


def by_path(*arguments):
    return {obj["path"]: obj for obj in json.loads(inspect("--json", *arguments))["objects"]}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "image.xml").write_text(text)
        return str(tmp_path / "image.xml")

    return save


def test_the_tree(saved):
    shared = child("MRPIN", "MultireferencePWD", pwdIdentifier="2", passwordReference="1")
    text = card(folder("DF.X", file(lifeCycleStatus="DEACTIVATED"), shared), pin(retryCounter="0"))
    assert inspect(saved(text)).splitlines() == [
        "Prüfkarte, ICCSN 6883110000000001",
        "XML image, ATR 3B909681B1FE451F0391, warm ATR 3B909581B1FE451F0392, 1 logical channel",
        "",
        "MF  folder, FID 3F00",
        "|-- DF.X  folder, AID D27600009901",
        "|   |-- EF.A  transparent, DEACTIVATED, FID D001, SFID 01, 4 of 16 octets",
        "|   `-- MRPIN  multi reference password, reference 82, shares MF/PIN.CH, BLOCKED, "
        "0 of 3 tries left, PUK uses left 10, good for 1",
        "`-- PIN.CH  password, reference 01, BLOCKED, 0 of 3 tries left, PUK uses left 10",
    ]


def test_rules_come_on_request_and_use_names(saved):
    line = "contact.se1  UPDATE BINARY: PWD(PIN.CH)"
    assert line not in inspect(saved(SMALL))
    assert line in inspect(saved(SMALL), "--rules")
    assert by_path(saved(SMALL), "--rules")["MF/EF.A"]["rules"] == {
        "contact": {"se1": {"READ BINARY": "ALWAYS", "UPDATE BINARY": "PWD(PIN.CH)"}}
    }


def test_json_has_numbers_as_numbers(saved):
    objects = by_path(saved(SMALL))
    assert objects["MF/PIN.CH"]["retries_left"] == 3
    assert objects["MF/PIN.CH"]["uses_per_verification"] == {"se1": "unlimited"}
    assert (objects["MF/EF.R"]["records"], objects["MF/EF.A"]["certificate"]) == (2, None)
    assert objects["MF/PrK.E"]["algorithms"] == {"se1": ["signECDSA"]}


@pytest.mark.parametrize("form", [[], ["--json"]])
@pytest.mark.parametrize("name", [None, "hba"])
def test_no_secret_is_shown(saved, name, form):
    name = name or saved(SMALL)
    secrets = []
    for obj in opening.read_card(name).card.objects:
        secrets += [getattr(obj, field, "") for field in ("secret", "puk", "can")]
        secrets += [getattr(obj, field, b"").hex() for field in ("enc_key", "mac_key")]
        for part in "dpq":
            if number := getattr(getattr(obj, "key", None), part, 0):
                secrets += [f"{number:x}", str(number)]
    shown = inspect(name, "--rules", *form).lower()
    assert len(set(secrets)) > 5
    assert [secret for secret in secrets if secret and secret in shown] == []


def test_a_certificate_is_described_as_openssl_sees_it():
    path = "MF/DF.ESIGN/EF.C.HP.AUT.R2048"
    options = "-inform DER -noout -serial -enddate -dateopt iso_8601 -fingerprint -sha256"
    told = openssl_octets(
        "x509", *options.split(), stdin=opening.read_card("hba").card.objects[path].body
    )
    serial, end, fingerprint = (line.partition("=")[2] for line in told.decode().splitlines())
    certificate = by_path()[path]["certificate"]
    assert int(certificate["serial"], 16) == int(serial, 16)
    assert certificate["valid_until"] == end[:10]
    assert certificate["sha256"] == fingerprint.replace(":", "")
    assert f"X.509 certificate of {certificate['subject']}" in inspect()


def test_cv_certificates_of_both_kinds():
    objects = by_path(str(reference("images/hba-g21-205690.xml")))
    elc, rsa = (
        objects[f"MF/EF.C.HPC.AUTR_CVC.{kind}"]["certificate"] for kind in ("E256", "R2048")
    )
    assert (elc["subject"], elc["issuer"]) == ("000680276883110000205690", "4445475858100218")
    assert (rsa["subject"], rsa["valid_until"]) == ("001080276883110000205690", None)


@pytest.mark.parametrize("body", ["30", "3000", "3003020101", "7f2100", "7f21025f37"])
def test_what_only_begins_like_a_certificate_is_none(saved, body):
    assert by_path(saved(card(file(body=body))))["MF/EF.A"]["certificate"] is None


def test_an_images_text_cannot_steer_the_terminal(saved):
    shown = inspect(saved(SMALL.replace("Prüfkarte", "a&#155;2J")))
    assert shown.startswith(r"a\x9b2J")


def test_notices_are_part_of_the_json(saved):
    report = json.loads(inspect(saved(card(child("X", "Novel"))), "--json"))
    assert (report["source"], len(report["notices"])) == ("XML image", 1)
