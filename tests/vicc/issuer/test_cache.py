import os
import shutil
import stat
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest

import cos
import vicc
from cos.objects import TransportStatus, codec
from tests.support.issuing import SMALL
from vicc.common.errors import ViccError
from vicc.issuer import cache, keygen, order, throw_away
from vicc.issuer.pki import Pki


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return tmp_path / "small.toml"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A cache that starts empty."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "hba-vicc" / "cards"


def described(card):
    return card.attributes, [(obj.path, codec.describe(obj)) for obj in card]


def key(profile, **options):
    return throw_away(profile, **options)["MF/PrK.AUT"].key


def test_a_later_start_gets_the_same_card_and_generates_no_key(small, folder, monkeypatch):
    first = throw_away(small)
    monkeypatch.delattr(keygen, "generate")
    assert described(throw_away(small)) == described(first)
    assert [stat.S_IMODE(entry.stat().st_mode) for entry in folder.iterdir()] == [0o600]


def test_a_later_start_imports_nothing_that_issuing_needs():
    throw_away("hba")
    script = "import sys, vicc.issuer; vicc.issuer.throw_away('hba'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"cryptography", "msgspec", "tomllib", "pyasn1", "gmpy2", "sqlite3", "concurrent"}
    assert "cos.objects.codec" in loaded
    assert heavy.intersection(loaded) == set()


def test_each_start_has_the_issued_state(small):
    card = throw_away(small)
    card.remove("MF/PIN.CH")
    card.commit()
    assert throw_away(small)["MF/PIN.CH"].secret == "123456"


def test_instances_differ_in_iccsn_and_keys(small):
    first, second = throw_away(small), throw_away(small, instance=1)
    assert first.attributes.iccsn != second.attributes.iccsn
    for path in ("MF/PrK.AUT", "MF/PrK.ROLE"):
        assert first[path].key != second[path].key
    assert key(small, instance=1) == second["MF/PrK.AUT"].key


def test_transport_pins_come_on_the_same_card(small):
    in_transport, usual = throw_away(small, transport_pin=True), throw_away(small)
    assert in_transport["MF/PrK.AUT"].key == usual["MF/PrK.AUT"].key
    assert in_transport["MF/PIN.QES"].transport_status is TransportStatus.TRANSPORT_PIN
    assert usual["MF/PIN.QES"].transport_status is TransportStatus.REGULAR
    assert described(throw_away(small, transport_pin=True)) == described(in_transport)


def test_an_edited_profile_replaces_its_entry(small, folder):
    throw_away(small)
    modified = small.stat().st_mtime_ns
    small.write_text(SMALL.replace("max-length = 8", "max-length = 9"))
    os.utime(small, ns=(modified, modified))
    assert throw_away(small)["MF/PIN.CH"].max_length == 9
    assert len(list(folder.iterdir())) == 1


def test_another_pki_in_the_same_place_is_noticed(small, tmp_path):
    place = shutil.copytree(Pki().path, tmp_path / "pki")
    before = key(small, pki=place)
    assert key(small) == before
    shutil.rmtree(place)
    card = throw_away(small, pki=place)
    assert card["MF/PrK.AUT"].key != before
    assert card["MF/EF.C.CA"].body == bytes(Pki(place).cv("elc-ca").certificate)
    assert key(small, pki=place) == card["MF/PrK.AUT"].key


def test_changed_code_is_noticed(small, tmp_path):
    for package in (cos, vicc):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__)
    script = "import vicc.issuer as i; print(i.throw_away('small.toml').attributes.iccsn.hex())"

    def iccsn():
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)

    first = iccsn()
    assert iccsn() == first
    source = tmp_path / "vicc" / "issuer" / "personalisation.py"
    source.write_text(source.read_text().replace('"8027688311"', '"8027699999"'))
    assert iccsn().startswith("8027699999")


@pytest.mark.parametrize(
    ("days", "kept"), [(1700, True), (1740, False), (2000, False), (-2, False)]
)
def test_a_card_is_renewed_before_its_certificates_run_out(small, monkeypatch, days, kept):
    first, then = key(small), order.today() + timedelta(days=days)
    for module in (cache, order):
        monkeypatch.setattr(module, "today", lambda: then)
    later = key(small)
    assert (later == first) is kept
    assert key(small) == later


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b'"123456"', b'"123457"'),
        lambda content: b"\xff" * 100,
    ],
    ids=["empty", "cut", "one digit", "noise"],
)
def test_a_damaged_entry_is_made_again(small, folder, spoil):
    throw_away(small)
    [entry] = folder.iterdir()
    entry.write_bytes(spoil(entry.read_bytes()))
    card = throw_away(small)
    assert card["MF/PIN.CH"].secret == "123456"
    assert key(small) == card["MF/PrK.AUT"].key


def test_a_file_in_the_place_of_the_cache_does_no_harm(small, folder, tmp_path):
    (tmp_path / "cache").write_text("mine")
    assert key(small) != key(small)
    assert (tmp_path / "cache").read_text() == "mine"


def test_an_entry_that_cannot_be_written_does_no_harm(small, folder):
    throw_away(small)
    [entry] = folder.iterdir()
    entry.unlink()
    entry.mkdir()
    assert key(small) != key(small)
    assert list(folder.iterdir()) == [entry]


def test_a_user_without_a_home_needs_no_cache(small, monkeypatch):
    def homeless():
        raise RuntimeError

    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr(Path, "home", homeless)
    assert key(small) != key(small)


def test_the_oldest_entries_make_room(small, folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_ENTRIES", 2)
    throw_away(small)
    [oldest] = folder.iterdir()
    os.utime(oldest, (0, 0))
    throw_away(small, instance=1)
    throw_away(small, instance=2)
    assert len(list(folder.iterdir())) == 2
    assert not oldest.exists()


def test_a_faulty_profile_is_not_hidden_by_its_old_entry(small):
    throw_away(small)
    small.write_text(SMALL.replace("bits = 2048", "bits = 7"))
    with pytest.raises(ViccError, match=r"MF/PrK.OWN: bits"):
        throw_away(small)


def test_a_repeated_card_is_not_decoded_again(small, monkeypatch):
    throw_away(small)
    first = throw_away(small)
    monkeypatch.delattr(codec, "read_object")
    again = throw_away(small)
    assert again is not first
    assert described(again) == described(first)


def test_another_cache_can_be_named(small, folder, tmp_path):
    assert key(small, cache=tmp_path / "other") == key(small, cache=tmp_path / "other")
    assert len(list(tmp_path.glob("other/cards/*.card"))) == 1
    assert not folder.exists()


def test_all_the_code_that_is_watched_exists():
    for package, patterns in cache._ISSUING_CODE:
        assert all(any(Path(package.__path__[0]).glob(pattern)) for pattern in patterns)


def test_a_change_of_the_parent_is_noticed_and_a_mistake_in_it_is_its_own(small, folder):
    (child := small.with_name("child.toml")).write_text('format = 1\nextends = "small.toml"\n')
    assert key(child) == key(child)
    small.write_text(SMALL.replace('"C500"', '"C5AA"'))
    assert throw_away(child)["MF/EF.C.AUT"].fid == 0xC5AA
    small.write_text(SMALL.replace('"C500"', '"no"'))
    with pytest.raises(ViccError, match=r"small.toml, as .*child.toml extends it: MF/EF.C.AUT: "):
        throw_away(child)
