import json
from pathlib import Path

import pytest

from tests.support.images import SMALL, WRONG_PIN, card, child, load
from tests.support.tools import cli
from vicc.storage import cardfile


@pytest.fixture(autouse=True)
def _image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.xml").write_text(SMALL)


def test_an_image_becomes_a_card_file():
    result = cli("import", "small.xml", "my card")
    assert result.stdout.splitlines() == [
        "my card: Prüfkarte, ICCSN 6883110000000001, 6 objects",
        "Serve it with: hba-vicc run 'my card'",
    ]
    assert list(cardfile.read(Path("my card"))) == list(load(SMALL).objects)


def test_a_file_is_replaced_only_on_request():
    cli("import", "small.xml", "my.card")
    cli("apdu", "my.card", WRONG_PIN)
    refused = cli("import", "small.xml", "my.card")
    assert refused.exit_code == 1
    assert "my.card already exists" in refused.stderr
    assert cli("apdu", "my.card", "80200001").stdout == "63C2\n"
    assert cli("import", "small.xml", "my.card", "--force").exit_code == 0
    assert cli("apdu", "my.card", "80200001").stdout == "63C3\n"


@pytest.mark.parametrize(
    ("source", "target", "complaint"),
    [
        ("small.xml", "link", "link is what the card is made from"),
        ("broken.xml", "my.card", "the XML is broken"),
        ("none.xml", "my.card", "Cannot read none.xml"),
        ("my.card", "small.xml", "my.card is not an XML image"),
    ],
)
def test_a_failed_import_loses_nothing_even_by_force(source, target, complaint):
    cli("import", "small.xml", "my.card")
    Path("broken.xml").write_text(SMALL[:-20])
    Path("link").symlink_to("small.xml")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli("import", "--force", source, target)
    assert (result.exit_code, result.stdout) == (1, "")
    assert complaint in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_what_is_left_out_is_named():
    Path("odd.xml").write_text(card(child("X", "Novel")))
    result = cli("import", "odd.xml", "my.card", "--json")
    notice = "MF/X: the objectType 'Novel' is not known, so the object is left out"
    assert result.stderr == f"hba-vicc: odd.xml: {notice}\n"
    assert json.loads(result.stdout) == {
        "file": "my.card",
        "title": "Prüfkarte",
        "iccsn": "6883110000000001",
        "objects": 1,
        "notices": [notice],
    }
