"""What `create` and `inspect` make of the Netlink profiles, and what a card file keeps."""

import json

import pytest

from tests.profiles.netlink.dialogues.common import SELECT_APPLICATION, VERIFY, content, serial
from tests.profiles.netlink.dialogues.test_authentication import SELECT_FILE, mutual
from tests.support.cards import play
from tests.support.tools import cli
from vicc.cards.opening import open_card
from vicc.common.errors import ViccError
from vicc.issuer.pki import Pki


@pytest.mark.parametrize(
    ("option", "cure"),
    [
        ("--field=birth-date=19700230", "birth-date cannot be '19700230'. Give a day"),
        ("--field=birth-date=1970-W01-1", "Give a day"),
        ("--field=nationality=IT", "nationality cannot be 'IT'. Give 3 letters or digits"),
        ("--field=nationality=ßA", "Give 3 letters or digits"),
        ("--field=national-id=TEST", "Give 16 letters or digits"),
        ("--field=issuer=1234A", "Give 5 digits"),
        ("--field=regional-number=", "Give 1 to 127 ASCII characters"),
        ("--field=hpc-type=123", "Give 2 letters or digits"),
        ("--field=key-scheme=FFFF", "'FFFF' is not a key scheme"),
        ("--field=key-scheme=", "'' is not a key scheme"),
        ("--field=key-scheme=all", "Give pairs of digits"),
        (f"--field=track-2={'1' * 38}", "Give 0 to 37 digits or ="),
        ("--name=Test Łukasz", "ISO-8859-1, which has no 'Ł'"),
        ("--profession=dentist", "no holder field 'profession'. Choose one of: .*hpc-type"),
        ("--pin=123456789", "PIN.HP must have 4 to 8 digits"),
        ("--puk=1234567", "PUK of PIN.HP must have 8 digits"),
        ("--puk=123456789", "PUK of PIN.HP must have 8 digits"),
    ],
)
def test_data_that_the_hpc_cannot_hold(made, option, cure):
    with pytest.raises(ViccError, match=cure):
        made("netlink-hpc", option)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("netlink-hpc", '"inverted-serial"', '"other"', "one of inverted-serial, swapped-key"),
        ("netlink-pdc", '"inverted-serial"', '"other"', "one of inverted-serial, swapped-key"),
        ("netlink-pdc", '{ fill = "group-key", number = 1 }', '"0011"', "has 16 octets"),
        ("netlink-pdc", "number = 16", "number = 17", "<= 16"),
        ("netlink-hpc", '"group-key", number = 1,', '"hex", text = "00" }#', "must have 16 octets"),
        ("netlink-hpc", 'set = "track"', 'set = "other"', "set must be one of"),
        ("netlink-hpc", 'field = "birth-date"', 'field = "other"', "is not a field"),
    ],
)
def test_a_fault_in_a_profile(made, name, old, new, cause):
    with pytest.raises(ViccError, match=f"{cause}.*Correct the profile"):
        made(name, edits={old: new})


def test_the_hpc_takes_its_pin_and_resetting_code(bench, made):
    play(
        bench.card(made("netlink-hpc", "--pin", "1357", "--puk", "24680246")),
        """
        00 20 00 01 08 31333537FFFFFFFF -> 9000
        00 2C 00 01 10 3234363830323436 31333537FFFFFFFF -> 9000
        """,
    )


def test_the_pdc_takes_its_holders_data_and_keeps_an_update(made, hpc):
    file = str(made("netlink-pdc", "--name", "Test Zoë", "--field", "emergency-data=0+"))
    play(hpc, f"{SELECT_APPLICATION} -> 9000 \n {VERIFY} -> 9000")
    for before, update in (("302B", "4142"), ("4142", "302B")):
        with open_card(file) as opened:
            pdc = opened.card
            assert b"\x5f\x20\x08Test Zo\xeb" in content(pdc, "2F02")
            mutual(hpc, pdc, serial(pdc))
            play(pdc, f"{SELECT_FILE} \n 00 B0 00 00 00 -> {before} 9000")
            play(pdc, f"00 D6 00 00 02 {update} -> 9000")


def test_inspect_shows_the_vacant_positions_and_no_key(made):
    file = made("netlink-hpc", "--field", "key-scheme=82")
    output = cli("inspect", file, "--json").stdout
    keys = [entry for entry in json.loads(output)["objects"] if entry["type"] == "group-key"]
    assert [key["reference"] for key in keys if key["available"]] == ["02", "08", "0A", "10"]
    assert len(keys) == 16
    assert Pki().derive("GK.HP.AU.2", 16).hex() not in output.lower()
