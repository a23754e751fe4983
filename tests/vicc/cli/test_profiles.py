import json
from pathlib import Path

from tests.support import CHECKOUT
from tests.support.tools import cli

SHIPPED = sorted(path.stem for path in (CHECKOUT / "profiles").glob("*.toml"))


def test_every_profile_has_a_line():
    heading, *lines = cli("profiles").stdout.splitlines()
    assert heading.split() == ["Profile", "Alias", "Card"]
    assert [line.split()[0] for line in lines] == SHIPPED
    assert lines[SHIPPED.index("hba-g2.1")].split()[1:3] == ["hba", "Health"]


def test_json_names_the_file_to_start_ones_own_profile_from():
    listed = json.loads(cli("profiles", "--json").stdout)
    hba = listed[SHIPPED.index("hba-g2.1")]
    assert (hba["name"], hba["alias"], hba["atr"]) == ("hba-g2.1", "hba", "3BD097FF81B1FE451FC7EB")
    assert all(entry["title"] and Path(entry["file"]).is_file() for entry in listed)
