import json
import os
import re
import shutil
from pathlib import Path

import pytest

from tests.support import CHECKOUT
from tests.support.cards import play, run
from tests.support.issuing import BARE, SMALL
from vicc.common.errors import ViccError
from vicc.issuer import throw_away
from vicc.storage import profile

FROZEN = CHECKOUT / "tests/fixtures/format-1-extends"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("base.toml").write_text(SMALL)


def child(text="", parent="base.toml", name="child.toml"):
    Path(name).write_text(f'format = 1\nextends = "{parent}"\n{text}')
    return Path(name)


def test_the_frozen_files_read_as_ever():
    loaded = profile.load(FROZEN / "ward.toml")
    listed = json.loads((FROZEN / "ward.json").read_bytes())
    assert {part: getattr(loaded, part) for part in listed} == listed
    dialogue = f"""
        00 B0 81 00 00 -> {"Holder, Süd".encode().hex()} 9000
        00 D6 81 00 01 00 -> 6982
        00 A4 02 0C 02 D002 -> 9000
        00 B0 00 00 00 -> 01 9000
        00 D6 00 00 01 00 -> 6982
        00 A4 01 0C 02 DF01 -> 6A82
    """
    play(run(throw_away(FROZEN / "ward.toml")), dialogue)


@pytest.mark.parametrize(
    "head",
    [
        'format = 1\nextends = "HBA"\n',
        '# extends = "egk"\n\n  extends="hba-g2.1"  # [MF]\nformat = 1',
        "format = 1\nremove = [\n]\n'extends' = 'hba'",
        'format = 1\n"\\u0065xtends" = """hba"""',
        'format = 1\nextends = "hb\\u0061"\n',
    ],
)
def test_a_built_in_parent_however_toml_spells_it(head):
    Path("hba").write_text(BARE)
    loaded, hba = profile.parse(Path("mine.toml"), head), profile.load("hba")
    assert (loaded.name, loaded.card, loaded.holder) == ("mine", hba.card, hba.holder)
    assert list(loaded.objects.items()) == list(hba.objects.items())


def test_a_path_starts_at_the_folder_of_the_file_itself():
    shutil.copytree(FROZEN, "Büro")
    Path("link.toml").symlink_to("Büro/ward.toml")
    expected = profile.load(FROZEN / "ward.toml").objects
    for path in "link.toml", child(parent="Büro/ward.toml"):
        assert profile.load(path).objects == expected


def test_each_file_has_its_own_encoding():
    Path("base.toml").write_text(SMALL.replace("Holder", "Müller"), "utf-16", newline="\r\n")
    assert profile.load(child()).holder["surname"] == "Müller"


def test_an_object_that_is_removed_and_written_inherits_nothing():
    loaded = profile.load(child('remove = "MF/EF.C.CA"\n["MF/EF.C.CA"]\ntype = "folder"'))
    assert loaded.objects["MF/EF.C.CA"] == {"type": "folder"}


def test_a_rule_replaces_the_inherited_one_for_its_commands_alone():
    rule = '["MF/PIN.CH"]\ncontact.activated."get  pin status" = "NEVER"'
    dialogue = "80200001 -> 6982 \n 002000010826123456FFFFFFFF -> 9000 \n 80200002 -> 63C3"
    play(run(throw_away(child(rule))), dialogue)


def test_without_extends_a_holder_field_may_be_called_remove():
    assert profile.parse(Path("p"), BARE + '[holder]\nremove = "x"').holder == {"remove": "x"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('remove = ["MF/EF.C"]', "remove: 'MF/EF.C' is not the path of an inherited object"),
        ('remove = ["holder"]', "remove: 'holder' is not the path"),
        ("remove = [1]", "the top level: remove must list names in quotes"),
        ('[holder]\nremove = ["mail"]', "holder: remove: 'mail' is not inherited"),
        ('[card]\nremove = ["MF/PIN.CH"]', "card: remove: .* removed above the first table"),
        ('[MF]\ncontact.se1.remove = "DELETE"', "MF.contact.se1: remove: 'DELETE' is not inh"),
        ("[holder]\nemail = 1", "holder: email must be text"),
        ('[MF]\nlike = "none"', r"MF: like: there is no table \[shared.none\]"),
        ("[MF", "not valid TOML"),
        ("[cards]", "'cards': expected an object's path"),
    ],
)
def test_a_mistake_is_named_with_its_own_file(text, message):
    for path in child(text), child(parent="child.toml", name="grandchild.toml"):
        with pytest.raises(ViccError, match=f"^child.toml: {message}"):
            profile.load(path)


@pytest.mark.parametrize(
    ("place", "cause", "file"),
    [
        ("MF/PIN.CH", "min-length must be a number", "child.toml"),
        ("MF/PIN.CH", "max-length must be a number", "base.toml, as child.toml extends it"),
        ("MF/PIN.CH: id", "must be hex", "base.toml, as child.toml extends it"),
        ("MF/PrK.AUT: curve", "is unknown", "child.toml"),
        ("MF/EF.C.CA", "it is wrong", "base.toml, as child.toml extends it"),
    ],
)
def test_a_value_is_blamed_on_the_file_that_wrote_it(place, cause, file):
    loaded = profile.load(child('["MF/PIN.CH"]\nmin-length = "x"\n[shared.key]\ncurve = "x"'))
    assert str(loaded.fault(place, cause)).startswith(f"{file}: {place}: {cause}")


@pytest.mark.parametrize("parent", ["absent.toml", "hbaa", ".", "", "pipe", "a\\u0000", "x" * 300])
def test_a_parent_that_is_no_file(parent):
    os.mkfifo("pipe")
    with pytest.raises(ViccError, match=r"^child.toml: extends: .* neither a file, .* hba, smc-b"):
        profile.load(child(parent=parent))


def test_only_one_parent():
    with pytest.raises(ViccError, match="extends: must be one name or path in quotes"):
        profile.parse(Path("p"), 'format = 1\nextends = ["hba", "egk"]')


def test_a_circle_is_spelled_out():
    child(parent="b.toml", name="a.toml")
    child(parent="a.toml", name="b.toml")
    message = "b.toml: extends: this is a circle: a.toml extends b.toml extends a.toml."
    with pytest.raises(ViccError, match=f"^{re.escape(message)}"):
        profile.load(child(parent="a.toml"))


def test_the_longest_chain():
    parent = "base.toml"
    for number in range(7):
        parent = child(parent=parent, name=f"{number}.toml")
    assert profile.load(parent).objects == profile.load("base.toml").objects
    with pytest.raises(ViccError, match=r"^child.toml: extends: the chain has more than 8 files"):
        profile.load(child(parent=parent))


def test_the_usual_files_are_found_without_the_toml_parser(monkeypatch):
    monkeypatch.setattr(profile.document, "parse", None)
    assert [source.path.name for source in profile.sources(FROZEN / "ward.toml")] == [
        *("badge.toml", "staff.toml", "ward.toml")
    ]
    assert all(profile.sources(profile.locate(name)) for name in profile.builtin_names())


def test_the_example_of_the_manual():
    page = (CHECKOUT / "docs/profiles.md").read_text().partition("## Extending")[2]
    Path("mine.toml").write_text(re.search("```toml\n(.*?)```", page, re.S)[1])
    pin = "28 12341234 FFFFFF"
    dialogue = f"""
        00 20 00 01 08 {pin} -> 9000
        00 24 00 01 10 {pin} {pin} -> 6982
        00 A4 04 0C 06 D27600014603 -> 6A82
        00 A4 02 0C 02 D001 -> 9000
        00 B0 00 00 00 -> {b"Ward 7".hex()} 9000
    """
    play(run(throw_away(Path("mine.toml"))), dialogue)


def test_a_folder_takes_its_content_along_and_nothing_else():
    paths = "MF/A/B", "MF/A", "MF/A.1", "MF/AB", "MF/A/B/C", "MF/C", "MF/AB/D"
    Path("base.toml").write_text(BARE + "".join(f'["{path}"]\n' for path in paths))
    left = profile.load(child('remove = ["MF/A/B", "MF/A", "MF/C"]')).objects
    assert list(left) == ["MF", "MF/A.1", "MF/AB", "MF/AB/D"]
