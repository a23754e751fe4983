"""The file of pairings. tests/fixtures/terminal-format-1.json is never made anew."""

import os

import pytest

from tests.support import CHECKOUT
from vicc.common.errors import ViccError
from vicc.readers.sicct.store import Store

FROZEN = (CHECKOUT / "tests/fixtures/terminal-format-1.json").read_text("utf-8")


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "terminal.json").write_text(FROZEN, "utf-8")
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens_whole_and_is_written_back_alike(path, encoding):
    path.write_text(FROZEN, encoding, newline="\r\n")
    store = Store(path)
    memory = store.memory
    assert (memory.mac.hex(), memory.name) == ("02a1b2c3d4e5", "hba-vicc-C3D4E5")
    assert memory.names == {1: "Empfang"}
    assert [(p.number, p.secret, [k.subject for k in p.konnektors]) for p in memory.pairings] == [
        (1, bytes(16), []),
        (2, bytes(range(16)), [f"CN=Konnektor {n},O=Testpraxis Müller" for n in (1, 2)]),
    ]
    store.keep(memory)
    assert path.read_text("utf-8") == FROZEN


def test_a_new_terminal_keeps_its_address_in_private(tmp_path):
    path = tmp_path / "new/terminal.json"
    assert Store(path).memory == Store(path).memory != Store(None).memory
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"format": 2}', "Upgrade"),
        ("", "damaged"),
        (FROZEN[:-40], "damaged"),
        (FROZEN.replace('"000102', '"0102'), "damaged"),
        ('{"a":' + "[" * 100_000, "damaged"),
        (" " * 2**21, "limit"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_read_is_left_alone(path, content, words):
    path.write_text(content, "utf-8")
    with pytest.raises(ViccError, match=words) as refusal:
        Store(path)
    assert "0405060708" not in str(refusal.value)
    assert path.read_text("utf-8") == content


def test_a_failed_write_changes_nothing(path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    store = Store(path)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(ViccError, match="No space left"):
        store.keep(store.memory.without_pairing(None))
    assert len(store.memory.pairings) == 2
    assert path.read_text("utf-8") == FROZEN
