import os
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.cards import play, run
from tests.support.images import RIGHT_PIN, SMALL, WRONG_PIN, card, file, load, pin
from vicc.cards.opening import open_card, read_card
from vicc.common.errors import ViccError
from vicc.storage import cardfile


@pytest.fixture
def path(tmp_path):
    cardfile.create(tmp_path / "my.card", load(SMALL).objects)
    return tmp_path / "my.card"


def state(folder):
    return {p.name: (p.read_bytes(), p.stat().st_mtime_ns) for p in folder.iterdir()}


def sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_changes_last(path):
    with open_card(str(path)) as opened:
        play(opened.card, f"{RIGHT_PIN} -> 9000\n00 D6 81 01 01 11 -> 9000\n{WRONG_PIN} -> 63C2")
        assert list(path.parent.iterdir()) == [path]  # So a copy of the file is one of the card.
    with open_card(str(path)) as opened:
        play(opened.card, "00 B0 81 00 00 -> AA 11 CC DD 9000\n80 20 00 01 -> 63C2")


def test_new_and_removed_objects_and_the_cards_attributes_last(path):
    with cardfile.CardFile(path) as owned:
        objects = owned.objects
        objects.put(replace(objects["MF/EF.A"], path="MF/EF.NEW", fid=0x1234, sfid=None))
        objects.remove("MF/EF.R")
        objects.attributes = replace(objects.attributes, point_in_time=bytes([3, 0, 0, 1, 0, 1]))
        objects.commit(owned.store)
    stored = cardfile.read(path)
    assert (list(stored), stored.attributes) == (list(objects), objects.attributes)


def test_a_file_of_format_1_stays_readable(tmp_path):
    """Written out here, so that a change of the format cannot go unnoticed."""
    rows = {
        "card": '{"atr":"3B80800101","iccsn":"80276883110000000001"}',
        "MF": '{"type":"folder","fid":"3F00"}',
        "MF/EF.A": '{"type":"transparent-ef","fid":"D001","sfid":"01","size":4,"body":"AABB",'
        '"contact":{"se1":{"READ BINARY":"PWD(01)"}}}',
        "MF/PIN": '{"type":"password","id":"01","secret":"975310","min-length":6,"max-length":8,'
        '"retry-counter":2,"contact":{"activated":{"VERIFY":"ALWAYS"}}}',
    }
    values = ",".join(
        f"(NULL, '{name}', '{text}', {zlib.crc32((name + text).encode())})"
        for name, text in rows.items()
    )
    sql(
        tmp_path / "old",
        "PRAGMA application_id = 1984512835; PRAGMA user_version = 1;"
        "CREATE TABLE objects (position INTEGER PRIMARY KEY, path TEXT NOT NULL UNIQUE,"
        f" description TEXT NOT NULL, crc32 INTEGER NOT NULL); INSERT INTO objects VALUES {values}",
    )
    play(
        run(cardfile.read(tmp_path / "old")),
        f"{WRONG_PIN} -> 63C1\n00B0810000 -> 6982\n{RIGHT_PIN} -> 9000\n00B0810000 -> AABB 9000",
    )


def test_the_mode_is_0600_whatever_the_umask_and_the_old_file(path):
    path.chmod(0o666)
    before = os.umask(0)
    try:
        cardfile.create(path, load(SMALL).objects, overwrite=True)
    finally:
        os.umask(before)
    assert path.stat().st_mode & 0o777 == 0o600


def test_commands_that_change_nothing_write_nothing(path):
    before, folder_time = state(path.parent), path.parent.stat().st_mtime_ns
    with open_card(str(path)) as opened:
        play(
            opened.card,
            f"""
            00 B0 81 00 00 -> AA BB CC DD 9000
            00 D6 81 00 01 11 -> 6982
            {RIGHT_PIN} -> 9000
            00 D6 81 00 01 AA -> 9000  # as it was
            reset
            """,
        )
    assert (state(path.parent), path.parent.stat().st_mtime_ns) == (before, folder_time)


def test_a_write_costs_the_same_on_a_card_with_ten_times_the_objects(tmp_path):
    def traffic():
        with Path("/proc/thread-self/io").open() as counters:
            return sum(int(line.split()[1]) for line in counters if "char" in line)

    def cost(count):
        names = [f"{0x4000 + number:x}" for number in range(count)]
        files = [file(n, fileIdentifier=n, shortFileIdentifier=None) for n in names]
        cardfile.create(tmp_path / f"{count}", load(card(pin(), *files)).objects)
        with open_card(str(tmp_path / f"{count}")) as opened:
            play(opened.card, f"{WRONG_PIN} -> 63C2")
            before = traffic()
            play(opened.card, f"{WRONG_PIN} -> 63C1")
            return traffic() - before

    assert 4096 < cost(1000) < cost(100) + 100  # The counters' own digits differ.


def test_a_replaced_pin_is_gone_from_the_file(path):
    with open_card(str(path)) as opened:
        play(opened.card, "00 24 00 01 10 26975310FFFFFFFF 2811112222FFFFFF -> 9000")
    assert b"11112222" in path.read_bytes()
    assert b"975310" not in path.read_bytes()


def foreign(path):
    path.unlink()
    sql(path, "PRAGMA journal_mode = WAL; CREATE TABLE notes (text)")


def cut(size):
    return lambda path: os.truncate(path, size)


def edit(old, new):
    return lambda path: path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize("opener", [open_card, read_card])
@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (cut(0), "is empty"),
        (cut(7), "is damaged: it is truncated"),
        (cut(100), "is damaged: it is truncated"),
        (cut(8192), "is damaged: it is truncated"),
        (cut(cardfile.MAX_SIZE + 1), "larger than the limit"),
        (foreign, "is not a card file"),
        (lambda path: path.write_bytes(bytes(range(256))), "is not a card file, a profile or"),
        (lambda path: sql(path, "PRAGMA user_version = 2"), "format 2, from a newer release"),
        (lambda path: sql(path, "DROP TABLE objects"), "is damaged: no such table"),
        (lambda path: sql(path, "CREATE VIEW v AS SELECT 1"), "it has a view or a trigger"),
        (lambda path: sql(path, "DELETE FROM objects WHERE path = 'MF'"), "cannot read"),
        (edit(b"975310", b"975311"), "the checksum of an object is wrong"),
    ],
)
def test_an_unfit_file_gets_a_plain_message_and_is_left_alone(path, opener, spoil, complaint):
    spoil(path)
    before = state(path.parent)
    with pytest.raises(ViccError, match=rf"my\.card .*{complaint}"):
        opener(str(path))
    assert state(path.parent) == before


def test_a_card_has_one_owner_but_anyone_may_look(path):
    def other_process(*arguments):
        command = [sys.executable, "-m", "vicc", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    (link := path.with_name("link")).symlink_to(path)
    with open_card(str(path)) as opened:
        play(opened.card, f"{WRONG_PIN} -> 63C2")
        before = state(path.parent)
        with pytest.raises(ViccError, match="is in use"):
            open_card(str(link))
        with pytest.raises(ViccError, match="is in use"):
            cardfile.create(path, load(SMALL).objects, overwrite=True)
        assert cardfile.read(path)["MF/PIN.CH"].retry_counter == 2
        refused = other_process("apdu", str(path), WRONG_PIN)
        assert (refused.returncode, refused.stdout) == (1, "")
        assert "is in use" in refused.stderr
        assert "2 of 3 tries left" in other_process("inspect", str(path)).stdout
        assert state(path.parent) == before
    open_card(str(link)).close()


def test_a_write_protected_card_answers_6581(path):
    path.chmod(0o400)
    with open_card(str(path)) as opened:
        assert "read-only" in opened.notices[0]
        play(opened.card, f"{WRONG_PIN} -> 6581\n80 20 00 01 -> 63C3")


def test_a_card_whose_file_is_gone_does_not_pretend_to_store(path):
    with open_card(str(path)) as opened:
        path.unlink()
        play(opened.card, f"{WRONG_PIN} -> 6581")


@pytest.mark.parametrize(
    ("name", "complaint"),
    [("my.card", "already exists"), (".", "is a folder"), ("no/such", "Cannot write")],
)
def test_create_refuses_a_place_that_is_not_free(path, name, complaint):
    before = state(path.parent)
    with pytest.raises(ViccError, match=complaint):
        cardfile.create(path.parent / name, load(SMALL).objects)
    assert state(path.parent) == before


def test_an_annex_is_changed_while_the_card_is_in_use_and_leaves_the_format(path):
    assert cardfile.read_annex(path, "note") is None
    with open_card(str(path)) as opened:
        for _ in range(2):
            cardfile.change_annex(path, "note", lambda before: (before or b"") + b"x")
        assert list(cardfile.read(path)) == list(opened.card.objects)
    assert cardfile.read_annex(path, "note") == b"xx"
    assert path.read_bytes()[60:64] == (1).to_bytes(4)
    sql(path, "UPDATE annexes SET content = 'xy'")
    with pytest.raises(ViccError, match="is damaged: the checksum of an annex"):
        cardfile.read_annex(path, "note")


def test_the_annex_of_a_read_only_card_is_read_but_not_changed(tmp_path):
    cardfile.create(path := tmp_path / "my.card", load(SMALL).objects, annexes={"note": b"x"})
    path.chmod(0o400)
    with pytest.raises(ViccError, match="Make the file and its folder writable"):
        cardfile.change_annex(path, "note", lambda _: b"y")
    assert cardfile.read_annex(path, "note") == b"x"
