from pathlib import Path

import pytest

from tests.support.issuing import BARE, SMALL
from vicc.common.errors import ViccError
from vicc.issuer import throw_away
from vicc.storage import profile


def parse(text):
    return profile.parse(Path("test.toml"), text)


def test_built_in_profiles_go_by_name_or_alias_in_any_case():
    assert profile.locate("HBA") == profile.locate("hba-G2.1") == profile.builtin_path("hba")
    assert {*profile.ALIASES.values()} <= {*profile.builtin_names()}
    assert profile.builtin_path("../pyproject") is None


def test_a_built_in_name_wins_over_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("hba", "mine"):
        Path(name).write_text(BARE)
    assert [profile.load(name).name for name in ("hba", "./hba", "mine")] == [
        *("hba-g2.1", "hba", "mine")
    ]


@pytest.mark.parametrize("name", profile.builtin_names())
def test_the_header_is_the_table_card(name):
    assert profile.header(profile.locate(name)) == profile.load(name).card


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (
            "hbaa",
            "There is no profile 'hbaa'. Name a TOML file, or one of: hba, smc-b, egk, .*hba-g2.1",
        ),
        ("", "There is no profile ''"),
        ("x" * 300, "There is no profile"),
        ("absent.toml", "Cannot read absent.toml: No such file"),
        ("/", "/ is a folder"),
    ],
    ids=lambda value: value[:20],
)
def test_a_name_that_is_no_profile(name, message):
    with pytest.raises(ViccError, match=message):
        profile.load(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    text = SMALL.replace('"Holder"', '"Müller"')
    (tmp_path / "p.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    loaded = profile.load(tmp_path / "p.toml")
    assert (loaded.holder["surname"], loaded.objects) == ("Müller", parse(SMALL).objects)


def test_a_decomposed_umlaut_is_composed():
    assert parse(BARE + '[holder]\nname = "Mu\u0308ller"').holder == {"name": "M\xfcller"}


def test_like_merges_tables_and_replaces_blanks():
    objects = parse(f"""{BARE}
[shared.a]
size = 1
fid = "0001"
body = {{ fill = "text", text = "a", width = 3 }}
contact.se1.READ = "a"
contact.se1.WRITE = "a"
[shared.b]
size = 2
contact.se1.WRITE = "b"
["MF/X"]
like = ["a", "b"]
body = {{ fill = "iccsn" }}
contact.se2.READ = "own"
["MF/Y"]
like = "a"
""").objects
    assert objects["MF/X"] == {
        "size": 2,
        "fid": "0001",
        "body": {"fill": "iccsn"},
        "contact": {"se1": {"READ": "a", "WRITE": "b"}, "se2": {"READ": "own"}},
    }
    assert objects["MF/Y"]["contact"] == {"se1": {"READ": "a", "WRITE": "a"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", " is empty. A profile begins with `format = 1`"),
        ("[card]", " is not a card profile. One begins with `format = 1`"),
        ("format = true", " is not a card profile"),
        ("format = 2", " is a profile of format 2. Upgrade hba-vicc"),
        ('<?xml version="1.0"?>', " is XML, not a profile"),
        ("format = 1\n[card\n", r": not valid TOML: .*line 2, column 6"),
        ("format = 1\ncard = 1", ": card: must be a table"),
        ("format = 1\nMF = 1", ": MF: must be a table"),
        (BARE + "[cards]", ": 'cards': expected an object's path under MF, or one of card, holder"),
        (BARE + "[holder]\nzip = 12345", ": holder: zip must be text in quotes"),
        (BARE + 'like = "no"', r": MF: like: there is no table \[shared.no\]"),
        (BARE + "like = [[]]", ": MF: like: there is no table"),
        (BARE + "a" + ".a" * 32 + " = 1", ": TOML: a dotted key has more than 32 parts"),
        (BARE + "a = " + "[" * 65 + "]" * 65, ": TOML: the values are nested deeper than 64"),
        (BARE + "a = " + "[" * 50_000, ": TOML: the values are nested deeper than 64"),
        (
            BARE + "like = [" + '"a",' * 900 + f"]\n[shared.a]\nb = '{'0' * 10_000}'",
            ": MF: like brings in more than 8,388,608 characters",
        ),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_names_the_file_the_place_and_the_cause(text, message):
    with pytest.raises(ViccError, match=f"^test.toml{message}"):
        parse(text)


def test_the_size_limit(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(BARE.ljust(1024 * 1024, "#"))
    assert list(profile.load(path).objects) == ["MF"]
    path.write_text(BARE.ljust(1024 * 1024 + 1, "#"))
    with pytest.raises(ViccError, match="larger than the limit of 1,048,576 bytes"):
        profile.load(path)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("fid = 0xD001", {"fid": "D001"}),
        ("fid=0x00_1c", {"fid": "001C"}),
        ("sfid = 0x4", {"sfid": "04"}),
        ("aids = [\n  0x00A1,\n  'B2']", {"aids": ["00A1", "B2"]}),
        ("body = { fill = 'tlv', tag = 0x5F20 }", {"body": {"fill": "tlv", "tag": "5F20"}}),
        ("size = 0x100\nid = 10", {"size": 256, "id": 10}),
        ("id = 0x01\nlabel = 'id = 0x01'", {"id": "01", "label": "id = 0x01"}),
    ],
)
def test_hex_without_quotes_keeps_its_digits(line, expected):
    assert parse(f"format = 1\n[MF]\n{line}").objects["MF"] == expected


@pytest.mark.parametrize("fid", ["0xD001", '"0xD001"', '"0Xd001"', '"0xD0, 0x1"', '"d0:01"'])
def test_spellings_of_an_identifier(tmp_path, fid):
    file = f'["MF/EF.MINE"]\ntype = "transparent-ef"\nfid = {fid}\nbody = "0xAA 0xBB"\n'
    (tmp_path / "mine.toml").write_text(BARE + file)
    mine = throw_away(tmp_path / "mine.toml")["MF/EF.MINE"]
    assert (mine.fid, mine.body) == (0xD001, b"\xaa\xbb")
