"""The blank that states a condition in a record of EF.ARR."""

import pytest

from tests.support.cards import play, run
from vicc.common.errors import ViccError
from vicc.issuer import throw_away

PROFILE = """
format = 1
card.atr = "3B D0 97 FF 81 B1 FE 45 1F C7 EB"
conditions.HOLDER = "PWD(PIN)"
MF = {{ type = "folder", fid = "3F00" }}
"MF/DF" = {{ type = "folder", fid = "DF01" }}
"MF/DF/PIN" = {{ type = "password", id = "02", min-length = 4, max-length = 8 }}
"MF/SK" = {{ type = "symmetric-key", id = "13", algorithms = [] }}

["MF/DF/EF"]
type = "transparent-ef"
fid = "0001"
sfid = "01"
body = {{ fill = "security-condition", condition = "{}" }}
contact.activated."READ BINARY" = "ALWAYS"
"""


def issue(folder, condition):
    (path := folder / "card.toml").write_text(PROFILE.format(condition))
    return run(throw_away(path))


@pytest.mark.parametrize(
    ("condition", "octets"),
    [
        ("ALWAYS", "9000"),
        ("NEVER", "9700"),
        ("HOLDER", "A406 950108 830182"),
        ("HOLDER AND AUT(SK) OR NEVER", "A014 AF10 A406 950108 830182 A406 950180 830113 9700"),
    ],
)
def test_coding(tmp_path, condition, octets):
    play(issue(tmp_path, condition), f"00 A4 01 0C 02 DF01 -> 9000\n 00B0810000 -> {octets} 9000")


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("HOLDER AND SmMac", "cannot state SmMac"),
        ("AUT(flagTI.30)", "cannot state AUT.flagTI.30"),
        ("PWD(PIN.CH)", "no password named 'PIN.CH'"),
        ("RELATED_ROLE", "'RELATED_ROLE' is not a condition"),
    ],
)
def test_a_fault_names_the_file(tmp_path, condition, cause):
    with pytest.raises(ViccError, match=f"MF/DF/EF: body: .*{cause}"):
        issue(tmp_path, condition)
