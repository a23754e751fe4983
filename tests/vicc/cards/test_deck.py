import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import CHECKOUT
from tests.support.tools import cli
from vicc.cards import deck
from vicc.cards.opening import CardOptions
from vicc.testing import ViccError, in_process_card

FROZEN = CHECKOUT / "tests/fixtures/deck-1.toml"
CARD = 'format = 1\n[cards.nurse]\nprofile = "netlink-hpc"\n'


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "deck.toml").write_bytes(text.encode(encoding))
        return tmp_path / "deck.toml"

    return write


def test_format_1_keeps_its_meaning():
    found = deck.read(FROZEN)
    assert found.seating() == ["doctor", None, "Müller", "old"]
    doctor, patient, module, old = (found.find(name) for name in found.names)
    assert (doctor.name, doctor.marks) == ("hba", ["contactless", "one-try-left=PIN.QES"])
    assert doctor.options.wishes == {
        "field": {"name": "Dr. med. Test Müller", "telematik-id": "1-1234567"},
        "pin": {"PIN.QES": "054321"},
        "valid-until": "2040-12-31",
    }
    assert patient.options.wishes["field"]["birth-date"] == "1964-08-12"
    assert (module.options.transport_pin, module.options.atr) == (True, b"\x3b\x02\x14\x50")
    assert old.name.startswith(str(FROZEN.parent / "format-1"))


@pytest.mark.parametrize(
    ("encoding", "change"),
    [
        ("utf-8-sig", str),
        ("utf-16", str),
        ("cp1252", str),
        ("utf-8", lambda text: text.replace("\n", "\r\n")),
        ("utf-8", lambda text: text.replace(" = ", "\xa0=\xa0").replace("=\xa01\n", '= "1"\n')),
        ("utf-8", lambda text: text.replace("ü", "u\u0308")),
        ("utf-8", lambda text: text.replace("telematik-id", "Telematik_ID")),
        ("utf-8", lambda text: text.replace("inserted = false", 'INSERTED = "no"')),
        ("utf-8", lambda text: text.replace("format-1/", "format-1\\\\")),
    ],
)
def test_as_users_save_it(write, tmp_path, encoding, change):
    (tmp_path / "format-1").symlink_to(FROZEN.with_name("format-1"))
    clean = deck.read(write(FROZEN.read_text()))
    assert deck.read(write(change(FROZEN.read_text()), encoding)) == clean


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "is not a deck"),
        ("format = 2", "format 2. Upgrade"),
        ("format = 1\n[card]\nlabel = 'A'", "is not a deck"),
        ("format = 1", "cards: Give 1 to 200 cards"),
        ("format = 1\nsed = 'x'", "sed: A deck has no such key"),
        (CARD.replace("\n", "\nseed = ''\n", 1), "seed: Give a text"),
        (CARD.replace("\n", "\nseed = 'a'\npki = 'b'\n", 1), "pki: A seed makes"),
        (CARD + "pin = 012345", r"card nurse, key pin: not valid TOML.*line 4.*straight quotes"),
        (CARD + "birth-date = 12.08.1964", "card nurse, key birth-date: .*straight quotes"),
        (CARD + "name = „Test“\r\n", "card nurse, key name: .*straight quotes"),
        (CARD + 'key.A = "C:\\Users"', "card nurse, key key.A: .*single quotes"),
        (CARD + "profile = 'hba'\n", "card nurse, key profile: .*Give the key once"),
        (CARD + "[cards.ärztin]", r'line 4.*as in \[cards."ärztin"\]'),
        (CARD + "states = 'blocked-pin=PIN.X'", "card nurse, key states: .*no PIN 'PIN.X'"),
        (CARD + "key.A = 'keys\\me.p12'", "card nurse, key key: .*/keys/me.p12"),
        (CARD.replace("nurse", "1st"), "card '1st': Give it a name"),
        (CARD + "[cards.Nurse]", "card 'Nurse': Give it a name of its own"),
        (CARD + "file = 'x'", "card nurse, key profile: Give either"),
        (CARD.replace("netlink-hpc", "smcb"), "card nurse, key profile: .*Did you mean smc-b"),
        (CARD.replace("profile", "file"), "card nurse, key file: There is no"),
        (CARD + "states = ['locked']", "card nurse, key states: There is no state"),
        (CARD + "states = 3", "card nurse, key states: Give a list"),
        (CARD + "inserted = 'later'", "card nurse, key inserted: Give true or false"),
        (CARD + "atr = '3G'", "card nurse, key atr: 'G' is not a hex digit"),
        (CARD + "valid-until = '31.02.2030'", "card nurse, key valid-until: .*no such day"),
        (CARD + "colour = 'red'", "card nurse, key colour: "),
        (CARD + "iccsn = '12'", "card nurse, key iccsn: "),
        (CARD + "Name = 'A'\nname = 'B'", "card nurse, key name: It is given twice"),
        (
            "format = 1\n" + "".join(f"cards.c{n}.profile = 'egk'\n" for n in range(17)),
            "17 are ins",
        ),
        ("format = 1\n" + "".join(f"cards.c{n} = 1\n" for n in range(201)), "1 to 200 cards"),
        ("#" * (deck.MAX_SIZE + 1), "larger than the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_named_with_its_card_and_key(write, text, complaint):
    result = cli("inspect", "--deck", write(text))
    assert result.exit_code == 1
    assert re.search(rf"deck\.toml\b.*{complaint}", result.stderr)


def test_a_large_deck_packs_its_inserted_cards(write):
    cards = (f"[cards.c{n}]\nprofile = 'egk'\ninserted = {n % 9 == 8}\n" for n in range(20))
    found = deck.read(write("format = 1\n" + "".join(cards).lower()))
    assert found.seating() == ["c8", "c17", *[None] * 14]


def test_names_come_before_profiles_and_take_more_states(write):
    found = deck.read(write(CARD.replace("nurse", "hba") + "states = 'blocked-pin'"))
    request = deck.resolve(found, "HBA-G2.1,contactless", CardOptions(), ("terminated",))
    assert request.name == "netlink-hpc"
    assert request.marks == ["contactless", "blocked-pin", "terminated"]
    with pytest.raises(ViccError, match=r"no card of .*It has hba"):
        deck.resolve(found, "dentist", CardOptions())


def test_a_new_name_or_pin_takes_the_place_of_all_its_parts():
    own = {"field": {"surname": "Alt", "city": "Bonn"}, "pin": {"PIN.QES": "111111"}}
    added = {"field": {"name": "Test Neu"}, "pin": {"*": "222222"}}
    assert deck.merged(own, added) == added | {"field": {"name": "Test Neu", "city": "Bonn"}}


def test_a_name_is_one_card_however_often_it_is_open(write):
    file = write(CARD)
    with in_process_card("nurse", deck=file) as one, in_process_card("nurse", deck=file) as two:
        assert one.iccsn == two.iccsn


def test_a_name_wins_over_a_file_and_a_path_over_a_name(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("create", "netlink-pdc", "nurse")
    with (
        in_process_card("nurse", deck=write(CARD)) as named,
        in_process_card(Path("nurse"), deck=write(CARD)) as stored,
    ):
        assert ("HPC" in repr(named), "PDC" in repr(stored)) == (True, True)


def test_one_deck_in_two_empty_homes_and_two_seeds(write, tmp_path, monkeypatch):
    def issued(seed, home):
        for name in ("XDG_DATA_HOME", "XDG_CACHE_HOME"):
            monkeypatch.setenv(name, str(tmp_path / home))
        file = write(f"format = 1\nseed = '{seed}'\ncards.terminal.profile = 'gsmc-kt'")
        exports = json.loads(cli("export", "--deck", file, "--json").stdout)
        keys = {each["hex"][0] for each in exports if each["kind"] == "public key"}
        assert len(keys) > 1
        return keys | {json.loads(cli("inspect", "--deck", file, "--json").stdout)["iccsn"]}

    first = issued("one", "here")
    assert issued("one", "there") == first
    assert not issued("two", "there") & first


def test_a_seed_holds_for_the_certificates_of_states_too(write, tmp_path, monkeypatch):
    file = write("format = 1\nseed = 'one'\ncards.terminal.profile = 'gsmc-kt'")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))

    def serial_numbers(*states):
        with in_process_card("terminal", *states, deck=file) as card:
            chain = [card.certificate(name := "C.SMKT.AUT2.XXXX"), *card.ca_chain(name)]
        return [each.serial_number for each in chain]

    assert serial_numbers("expired")[0] == 0x2FD057D9C38C252D
    assert serial_numbers("not-yet-valid")[0] == 0x868CB082681C06F
    assert serial_numbers("foreign-pki") == [
        0x1A5CCDC76BD0071E,
        0x4048673AC65B80AC,
        0xC0C836B95FA1716,
    ]


@pytest.mark.parametrize("example", sorted(CHECKOUT.glob("examples/decks/*.toml")), ids=str)
def test_the_examples_issue_without_a_warning(example, caplog):
    for name in deck.read(example).names:
        with in_process_card(name, deck=example) as card:
            assert card.transmit("00B0820002") == b"\x5a\x0a\x90\x00"
    assert caplog.text == ""


def test_two_patients_are_two_people_without_a_seed(write):
    file = write("format = 1\ncards.a.profile = 'egk'\ncards.b.profile = 'egk'")
    a, b = (json.loads(cli("inspect", "--deck", file, name, "--json").stdout) for name in "ab")
    assert a["iccsn"] != b["iccsn"]
    assert a["holder"] != b["holder"]


def test_keywords_choose_the_holder_of_a_throw_away_card(tmp_path):
    with in_process_card("smc-b", name="Testpraxis Ü & Co", pin="654321") as card:
        assert card.pin("PIN.SMC") == "654321"
        assert "Testpraxis Ü & Co" in card.certificate("C.HCI.AUT.E256").subject.rfc4514_string()
    file = shutil.copy(deck.read(FROZEN).find("old").name, tmp_path)
    with pytest.raises(ViccError, match="is issued already"):
        in_process_card(file, name="Test Muster")


@pytest.mark.skipif(sys.platform != "linux", reason="`exec` needs Linux")
@pytest.mark.parametrize("state", ["blocked-pin=PIN.X", "contactless"])
def test_a_start_names_a_bad_state_of_a_card_that_is_not_inserted(write, state):
    file = write(f'{CARD}inserted = false\nstates = "{state}"\n')
    program = sys.executable, "-m", "vicc", "exec", "--deck", file, "true"
    result = subprocess.run(program, capture_output=True, text=True)
    assert result.returncode == 1
    assert f"{file}: card nurse" in result.stderr and state.split("=")[-1] in result.stderr
