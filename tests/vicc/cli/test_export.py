import json
import re
from pathlib import Path

import pytest

from cos import cvc
from tests.support.issuing import SMALL
from tests.support.reference import reference
from tests.support.tools import cli, openssl
from vicc.issuer import throw_away
from vicc.storage import profile

EXTRA = (
    '\n["MF/{}"]\nlike = "file"\nfid = "{}"\nbody = {{ fill = "pki-certificate", member = "{}" }}'
)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(SMALL)


def files(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_files():
    result = cli("export", "small.toml", "-o", "out")
    assert (result.exit_code, result.stderr) == (0, "")
    assert sorted(files()) == [
        *("C.AUT.pem", "C.CA.cvc", "C.RCA.CS.E256.cvc", "C.ROLE.cvc", "PuK.AUT.pem"),
        *("PuK.ROLE.pem", "VICC.HBA-CA2.pem", "VICC.RCA2.pem", "ca-chain.pem"),
    ]
    assert not any(b"PRIVATE" in content for content in files().values())
    public = openssl("x509", "-in", "out/C.AUT.pem", "-noout", "-pubkey")
    assert public == Path("out/PuK.AUT.pem").read_text()
    root, ca, role = (cvc.parse(files()[f"C.{name}.cvc"]) for name in ("RCA.CS.E256", "CA", "ROLE"))
    ca.verify(root.key)
    role.verify(ca.key)


@pytest.mark.parametrize(
    "name",
    [name for name in profile.builtin_names() if "'x509'" in str(profile.load(name).objects)],
)
def test_openssl_verifies_every_certificate_of_a_built_in_card(name):
    result = cli("export", name, "-o", "out")
    assert (result.exit_code, result.stderr) == (0, "")
    certificates = list(Path("out").glob("C[._]*.pem"))
    printed = openssl("verify", "-x509_strict", "-CAfile", "out/ca-chain.pem", *certificates)
    assert printed.count(": OK\n") == len(certificates) > 0


@pytest.mark.parametrize(
    ("option", "complaint"),
    [("--valid-until=2020-01-01", "has expired"), ("--valid-from=2090-01-01", "is not yet valid")],
)
def test_only_the_holders_certificate_is_out_of_date(option, complaint):
    cli("create", "small.toml", "my.card", option)
    cli("export", "my.card", "-o", "out")
    printed = openssl("verify", "-CAfile", "out/ca-chain.pem", "out/C.AUT.pem", check=False)
    pattern = "(?m)at (.) depth lookup: certificate (.*?)(?: or the system clock.*)?$"
    assert re.findall(pattern, printed) == [("0", complaint)]


@pytest.mark.parametrize("name", ["C.AUT", "ef.c.aut", "C.AUT.pem"])
def test_one_by_name_is_what_the_served_card_holds(name):
    on_card = throw_away("small.toml")["MF/EF.C.AUT"].body
    assert cli("export", "small.toml", name, "--der").stdout_bytes == on_card
    assert cli("export", "small.toml", name).stdout == openssl(
        "x509", "-inform", "DER", stdin=on_card
    )


def test_the_list_as_text_and_as_json():
    rows = [re.split("  +", line) for line in cli("export", "small.toml").stdout.splitlines()]
    assert ["C.AUT", "certificate", "Test Holder TEST-ONLY"] in rows
    [entry] = json.loads(cli("export", "small.toml", "C.ROLE", "--json", "-o", "out").stdout)
    assert (entry["kind"], entry["file"]) == ("CV certificate", "out/C.ROLE.cvc")
    assert entry["hex"] == [files()["C.ROLE.cvc"].hex().upper()]


def test_an_unknown_name():
    result = cli("export", "small.toml", "PrK.AUT")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no 'PrK.AUT' to export. Name what this card has: PuK.AUT" in result.stderr


def test_nothing_is_written_while_a_file_is_in_the_way():
    Path("out").mkdir()
    Path("out/ca-chain.pem").write_text("mine")
    assert "already exists. Name another folder" in cli("export", "small.toml", "-o", "out").stderr
    assert files() == {"ca-chain.pem": b"mine"}
    assert cli("export", "small.toml", "-o", "out", "--force").exit_code == 0
    assert cli("export", "small.toml", "-o", "out").exit_code == 0  # They hold the same now.
    assert "Cannot write small.toml" in cli("export", "small.toml", "-o", "small.toml").stderr


def test_a_card_of_another_pki():
    cli("create", "small.toml", "my.card", "--pki", "other")
    for options in ((), ("--pki", "mistyped")):
        result = cli("export", "my.card", *options)
        assert "did not issue C.AUT" in result.stderr
        assert not re.search("RCA|ca-chain", result.stdout)
    assert not Path("mistyped").exists()
    assert cli("export", "my.card", "--pki", "other", "-o", "out").stderr == ""
    assert openssl("verify", "-CAfile", "out/ca-chain.pem", "out/C.AUT.pem").endswith("OK\n")


def test_a_cards_names_cannot_leave_the_folder_or_hide_one_another():
    names = ("..", "EF.ca-chain", "EF.c.aut", "EF.VICC.RCA2", "EF.a b")
    tables = (EXTRA.format(name, f"D00{n}", "x509-egk-ecc") for n, name in enumerate(names))
    Path("small.toml").write_text(SMALL + "".join(tables))
    assert cli("export", "small.toml", "-o", "out").stderr == ""
    assert files().keys() >= {
        *("_..pem", "ca-chain.2.pem", "c.aut.2.pem", "a_b.pem"),
        *("MF.VICC.RCA2.pem", "PKI.VICC.RCA2.pem"),
    }


@pytest.mark.parametrize(("name", "count"), [("hba-g21-205690", 6), ("hba-g2-017289", 3)])
def test_gematiks_images(name, count):
    result = cli("export", reference(f"images/{name}.xml"), "-o", "out")
    assert "did not issue C.HP." in result.stderr
    certificates = list(Path("out").glob("C.*.pem"))
    assert len(certificates) == count
    for path in certificates:
        public = path.with_name(path.name.replace("C.", "PuK.", 1)).read_text()
        assert openssl("x509", "-in", path, "-noout", "-pubkey") == public
