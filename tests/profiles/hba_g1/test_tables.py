"""No command table of HPC Part 2 is left out, and the profile has the tables' attributes."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from cos.access.modes import AccessMode
from cos.access.rules import Interface, LifeCycle
from cos.objects import ElementaryFile, Folder, ReferencedObject
from tests.profiles.hba_g1.tables import HEADERS, named_by
from tests.support.reference import reference


def specification():
    """By number, each table's title and text."""
    text = reference("../specs/hba-g1-hpc-part2-v2.3.2.txt").read_text()
    parts = re.split(r"^Table (\d+)\W+\(N[\d.]+\) (.*)", text, flags=re.M)
    return {
        int(n): (title, body)
        for n, title, body in zip(*(parts[i::3] for i in (1, 2, 3)), strict=True)
    }


def row(body, name):
    found = re.search(rf"^{name}\t([^\t\n]*)", body, re.M)
    return found[1] if found else ""


def test_every_command_table_is_played():
    named = set()
    for file in Path(__file__).parent.glob("test_*.py"):
        for test in vars(import_module(f"tests.profiles.hba_g1.{file.stem}")).values():
            named |= named_by(getattr(test, "pytestmark", ()))
    assert len(HEADERS) == 83
    assert sorted(HEADERS.keys() - named) == []


def test_the_list_of_command_tables_is_the_specifications():
    bodies = {number: body for number, (_, body) in specification().items() if row(body, "CLA")}
    assert sorted(bodies) == sorted(HEADERS)
    for number, body in bodies.items():
        cla, ins, p1, p2 = HEADERS[number].split()
        assert (cla == "80") == ("proprietary" in row(body, "CLA")), number
        assert row(body, "INS").startswith(f"'{ins}'"), number
        for octet, text in ((p1, row(body, "P1")), (p2, row(body, "P2"))):
            if octet != "??" and text.startswith("'"):
                assert text.startswith(f"'{octet}'"), number


def described_objects():
    for title, body in specification().values():
        if title.startswith("Characteristics of "):
            name = title.removeprefix("Characteristics of ").split(" (")[0].replace(" ", "")
            folders = [""] if name.startswith("MF") else ["MF/DF.CIA.QES/", "MF/DF.CIA.ESIGN/"]
            yield from ((folder + name, body) for folder in folders)


def test_the_card_has_the_objects_and_attributes_of_the_tables(hba):
    described = dict(described_objects())
    assert sorted(described) == sorted(obj.path for obj in hba.objects)
    for path, body in described.items():
        obj = hba.objects[path]
        if isinstance(obj, Folder):
            assert obj.aids == (bytes.fromhex(row(body, "Application Identifier").strip("'")),)
        elif isinstance(obj, ElementaryFile):
            assert row(body, "File Identifier") == f"'{obj.fid:04X}'", path
            assert row(body, "Short File Identifier") == f"'{obj.sfid:02X}' = {obj.sfid}", path
            assert row(body, "Flag Transaction Mode") == str(obj.transaction_mode), path
            assert row(body, "Flag Checksum") == str(obj.checksum), path
            if fixed := re.fullmatch(r"(\d+)( bytes)?", row(body, "Number of Bytes")):
                assert int(fixed[1]) == (obj.size or obj.capacity), path
        elif isinstance(obj, ReferencedObject):
            assert row(body, "(?:Key|Password) Identifier").startswith(f"'{obj.id:02X}'"), path
            if hasattr(obj, "algorithms"):
                names = re.findall(r"\b[a-z]\w+", row(body, "Algorithm Identifier"))
                assert list(obj.algorithms_in(1)) == names, path
            else:
                assert row(body, "Minimum Length") == str(obj.min_length), path


@pytest.mark.parametrize("ins", ["44", "04", "E4", "0E", "0C", "06", "08"])
def test_nothing_can_be_activated_deactivated_deleted_or_erased(hba, ins):
    header = AccessMode.parse(f"00 {ins} 00 00")
    for obj in hba.objects:
        for se in (1, 2):
            rules = obj.rules.in_force(Interface.CONTACT, LifeCycle.ACTIVATED, se)
            assert not any(rule.mode.matches(header) for rule in rules), obj.path
