import json
import os
import shutil
import time
from pathlib import Path

import pytest
from cryptography import x509

from tests.robustness.chance import Chance, withstands
from tests.support import CHECKOUT
from tests.support.issuing import SMALL
from tests.support.tools import cli
from vicc.cards import revocation
from vicc.common.errors import ViccError
from vicc.issuer import register
from vicc.storage import cardfile
from vicc.testing import in_process_card

FIXTURES = CHECKOUT / "tests/fixtures/revocations-1"
STORED = {
    "C.SMKT.AUT.XXXX": ("unknown", "2026-01-01 00:00:00+00:00"),
    "C.SMKT.AUT2.XXXX": ("revoked", "2026-02-03 04:05:06+00:00"),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FIXTURES / "revoked.card", "my.card")


def listed(marks):
    return {mark.name: (mark.status, str(mark.time)) for mark in marks}


def stored():
    return listed(revocation.Revocations(Path("my.card")).marks)


def test_the_card_file_of_format_1():
    assert stored() == STORED
    assert Path("my.card").read_bytes()[60:64] == (1).to_bytes(4)


def test_the_register_of_format_1(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    shutil.copytree(FIXTURES / "register-1", tmp_path / "hba-vicc/register-1")
    certificates = list(register.on_card(cardfile.read(Path("my.card"))))
    assert [register.find(each.key).der for each in certificates] == [c.der for c in certificates]
    assert listed(mark for each in certificates for mark in register.marks(each.key[0])) == STORED
    [sequence] = (FIXTURES / "register-1/sequences").glob("*-tsl")
    assert register.next_number(sequence.name, 1) == int(sequence.read_text()) + 1


@pytest.mark.parametrize(
    ("kind", "serial"), [("ecc", 0xC1E8E00B48BF851), ("rsa", 0x7D07BBFF93A31F3)]
)
def test_the_throw_away_cards_in_a_register_of_format_1(tmp_path, monkeypatch, kind, serial):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    frozen = CHECKOUT / "tests/fixtures/register-1-throw-away/register-1"
    shutil.copytree(frozen, tmp_path / "hba-vicc/register-1")
    [der] = [path.read_bytes() for path in frozen.glob(f"throw-away/*/{serial:x}")]
    issuer = x509.load_der_x509_certificate(der).issuer
    found = register.find(register.key_of(issuer.public_bytes(), serial))
    assert (found.der, found.kind, str(found.begin)) == (der, kind, "2026-12-19 00:00:00+00:00")


def entries(count):
    """Certificates that differ in their serial number."""
    der = next(register.on_card(cardfile.read(Path("my.card")))).der
    serial = x509.load_der_x509_certificate(der).serial_number
    octets = serial.to_bytes((serial.bit_length() + 7) // 8)
    changed = (der.replace(octets, octets[:-1] + bytes([n]), 1) for n in range(count))
    return [register.Issued.parse("", each) for each in changed]


def test_the_register_drops_the_oldest_and_spares_card_files(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(register, "MAX_ENTRIES", 4)
    of_a_file, revoked, *others = entries(6)
    register.enter([of_a_file], lasting=True)
    register.set_marks([], [register.Mark("", *revoked.key, "revoked", revocation.now())])
    for age, each in enumerate([revoked, *others[:-1]]):
        register.enter([each])
        os.utime(tmp_path.joinpath("hba-vicc/register-1/throw-away", *each.key), (age, age))
    register.enter(others[-1:])
    kept = [each for each in (of_a_file, revoked, *others) if register.find(each.key)]
    assert kept == [of_a_file, revoked, *others[-2:]]
    for number in range(5):
        register.next_number(f"list-{number}", 1)
    assert len(list(tmp_path.glob("hba-vicc/register-1/sequences/*"))) == 3


def test_the_register_is_private(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    revocation.Revocations(Path("my.card")).publish()
    register.enter(entries(1))
    register.next_number("list", 1)
    modes = {
        (path.is_dir(), path.stat().st_mode & 0o777) for path in tmp_path.glob("hba-vicc/**/*")
    }
    assert modes == {(True, 0o700), (False, 0o600)}


def test_a_register_that_cannot_be_written_fails_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    (folder := tmp_path / "hba-vicc/register-1").mkdir(parents=True)
    for part in ("certificates", "throw-away", "statuses", "sequences"):
        (folder / part).touch()
    revocation.Revocations(Path("my.card")).publish()
    register.enter(certificates := entries(1))
    assert (register.find(certificates[0].key), register.next_number("list", 7)) == (None, 7)


def test_a_card_file_is_revoked_without_a_daemon_while_it_is_in_use():
    with in_process_card("my.card", persist=True) as card:
        result = cli("revoke", "my.card", "RSA", "--at", "31.01.2026", "--json")
        card.reinstate("ecc")
    entry = {
        "certificate": "C.SMKT.AUT.XXXX",
        "status": "revoked",
        "since": "2026-01-31T00:00:00Z",
    }
    assert json.loads(result.stdout) == [entry]
    assert stored() == {"C.SMKT.AUT.XXXX": ("revoked", "2026-01-31 00:00:00+00:00")}
    assert cli("revoke", "my.card", "--undo").stdout.count(" good") == 2
    assert stored() == {}


def test_a_copy_leaves_its_file_alone():
    with (
        in_process_card("my.card", "revoked") as card,
        pytest.raises(ViccError, match="Start them with --trust"),
    ):
        card.revoke()
    assert stored() == STORED


def test_create_writes_the_state():
    Path("small.toml").write_text(SMALL)
    cli("create", "small.toml", "my.card", "--force", "--valid-from=2026-03-04", "--state=revoked")
    assert stored() == {"C.AUT": ("revoked", "2026-03-04 00:00:00+00:00")}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("revoke my.card C.HP.QES", "Choose from: ecc, rsa, C.SMKT.AUT.XXXX, "),
        ("revoke my.card --at yesterday", "Give one as 2030-12-31"),
        ("revoke my.card --at 1999-12-31", "no time between 2000 and 2099"),
        ("revoke my.card --undo --at 2030-01-01", "Leave out the time"),
        ("revoke my.card --undo --unknown", "contradict each other"),
        ("revoke my.card rsa --slot 0", "both name a card"),
        ("revoke other.card", "no profile and no file named"),
        ("revoke hba", "No daemon is running"),
        ("create netlink-pdc new.card --state revoked", "has no X.509 certificate"),
        ("create gsmc-kt new.card --state revoked,status-unknown", "contradict each other"),
        ("create hba new.card --trust-url ftp://a", "Give a base URL"),
        ("create hba new.card --trust-url http://a:70000", "Give a base URL"),
        ("exec --trust-url http://a true", "need --trust"),
        ("export --trust-ca my.card", "my.card is damaged, or holds neither"),
        ("fault ocsp-silent --on sign", "no fault of a card"),
    ],
)
def test_slips(arguments, complaint):
    result = cli(*arguments.split())
    assert result.exit_code != 0 and complaint in " ".join(result.stderr.split())
    assert stored() == STORED and not Path("new.card").exists()


def test_a_later_format_is_refused_and_left_alone():
    cardfile.change_annex(Path("my.card"), revocation.ANNEX, lambda _: b'{"format": 2}')
    assert "have format 2, from a newer release" in cli("revoke", "my.card").stderr
    assert cardfile.read_annex(Path("my.card"), revocation.ANNEX) == b'{"format": 2}'


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2030-07-01", "2030-07-01 00:00"),
        ("1.7.2030 9:30", "2030-07-01 07:30"),
        ("01.07.2030, 09:30 Uhr", "2030-07-01 07:30"),
        ("2030-07-01 09:30:00 UTC", "2030-07-01 09:30"),
        ("2030-07-01t09:30:00.5z", "2030-07-01 09:30"),
        (" 2030-07-01 09:30:00 -01:00 ", "2030-07-01 10:30"),
    ],
)
def test_times(text, meant):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "XXX-2")
        time.tzset()
        found = revocation.read_time(text)
    time.tzset()
    assert str(found) == f"{meant}:00+00:00"


def test_mutated_times_and_annexes():
    withstands(revocation.read_time, ViccError, ["2030-07-01T09:30:00+01:00"], Chance.text)

    def judge(content):
        revocation._decode(content, Path("my.card"))

    withstands(
        judge, ViccError, [cardfile.read_annex(Path("my.card"), revocation.ANNEX)], Chance.octets
    )
