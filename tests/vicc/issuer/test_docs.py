"""The examples and tables of docs/profiles.md and docs/issuing.md are true."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import CHECKOUT
from vicc.cli import create
from vicc.issuer import insurance, names
from vicc.issuer.blanks.base import _KINDS
from vicc.issuer.certificate_profiles import CERTIFICATE_PROFILES
from vicc.issuer.professions import PROFESSIONS

DOCS = CHECKOUT / "docs"
PROFILES, ISSUING = ((DOCS / name).read_text() for name in ("profiles.md", "issuing.md"))
HOLDERS = (DOCS / "holders.md").read_text()


def block(page, language):
    return re.search(f"```{language}\n(.*?)```", page, re.S)[1]


@pytest.mark.parametrize("page", [PROFILES, ISSUING], ids=["profiles", "issuing"])
def test_the_first_example(tmp_path, page):
    (tmp_path / "badge.toml").write_text(block(PROFILES, "toml"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    steps = re.findall(r"^\$ (.*)\n([^$]*)", block(page, "console"), re.M)
    assert any(shown for _, shown in steps)
    for command, shown in steps:
        printed = subprocess.check_output(
            command, shell=True, cwd=tmp_path, env=environment, text=True
        )
        assert shown in ("", printed)


def test_every_blank_and_certificate_profile_is_listed():
    assert [name for name in (*_KINDS, *CERTIFICATE_PROFILES) if f"`{name}`" not in PROFILES] == []


def test_every_option_of_create_is_listed():
    options = {parameter.opts[0] for parameter in create.command.params} - {"profile", "file"}
    first_cells = "".join(re.findall(r"^\| `--[^|]*", ISSUING, re.M))
    assert set(re.findall("--[a-z-]+", first_cells)) == options


def test_every_field_of_a_patient_is_listed():
    fields = {re.sub("-[23]-", "-", name) for name in insurance.FORMS}
    assert [name for name in fields if f"`{name}`" not in HOLDERS] == []


def test_the_table_of_names():
    rows = re.findall(r"^\| ([^|]*Beispiel[^|]*) \|(.*)\|$", HOLDERS, re.M)
    assert len(rows) == 4
    for name, parts in rows:
        assert list(names.split(name).values()) == [part.strip() for part in parts.split("|")]


def test_the_table_of_professions():
    assert re.findall(r"^\| `(\S+)` \| (.*) \| (\d+) \| (\d+) \| (\w+) \|$", ISSUING, re.M) == [
        (p.name, p.title, str(p.arc), str(p.sector), p.access_profile) for p in PROFESSIONS
    ]
