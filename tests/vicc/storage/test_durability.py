"""Card files under full disks and SIGKILL."""

import itertools
import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from tests.support.cards import play, run, send
from tests.support.images import RIGHT_PIN, WRONG_PIN, card, file, load, pin
from vicc.cards.opening import open_card
from vicc.common.errors import ViccError
from vicc.storage import cardfile

SIZE = 9000
"""So that the file's row lies on several of SQLite's pages, and could tear."""
IMAGE = card(pin(), file(body="00" * SIZE, numberOfOctet=f"{SIZE:x}"))


@pytest.fixture
def path(tmp_path):
    cardfile.create(tmp_path / "my.card", load(IMAGE).objects)
    return tmp_path / "my.card"


@contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_write_that_fails_at_any_point_leaves_the_card_as_it_was(path, caplog):
    """The limit rises until the write fits: it fails in the journal first, then in the file."""
    original = list(cardfile.read(path))
    with open_card(str(path)) as opened:
        play(opened.card, f"{RIGHT_PIN} -> 9000")
        for limit in range(0, 200_000, 2048):
            with file_size_limit(limit):
                answer = send(opened.card, "00 D6 81 00 01 11")
            if answer != "6581":
                break
            assert list(opened.card.objects) == original
            play(opened.card, "00 B0 81 00 01 -> 00 9000")
            assert list(cardfile.read(path)) == original
        assert (answer, limit > 2 * SIZE) == ("9000", True)
    assert cardfile.read(path)["MF/EF.A"].body[0] == 0x11
    assert "The card answers 6581: cannot write" in caplog.text


def test_a_new_file_that_does_not_fit_spares_the_old_one(path):
    objects, before = load(IMAGE).objects, path.read_bytes()
    with file_size_limit(5000), pytest.raises(ViccError, match="Cannot write"):
        cardfile.create(path, objects, overwrite=True)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize(
    ("spoil", "mend"),
    [
        ("! cat /dev/zero >disk/filler", "rm disk/filler"),
        ("mount -o remount,ro,bind disk", "mount -o remount,rw,bind disk"),
    ],
    ids=["full", "read-only"],
)
def test_a_real_disk_that_takes_nothing_gives_6581(path, spoil, mend):
    def isolated(script):
        command = ["unshare", "-r", "-m", "sh", "-ec", script, sys.executable]
        return subprocess.run(command, cwd=path.parent, capture_output=True, text=True)

    (path.parent / "disk").mkdir()
    mount = "mount -t tmpfs -o size=256k none disk"
    assert isolated(mount).returncode == 0, "this test needs mounts in a user namespace"
    done = isolated(
        f"""
        {mount}; cp my.card disk; {spoil}
        "$0" -m vicc apdu disk/my.card '{WRONG_PIN}' 80200001 '{RIGHT_PIN}' 00D681000111 00B0810001
        cmp my.card disk/my.card; {mend}
        "$0" -m vicc apdu disk/my.card '{WRONG_PIN}'
        """
    )
    assert done.stdout.split() == ["6581", "63C3", "9000", "6581", "009000", "63C2"], done.stderr


def commands(objects, seed):
    """Wrong PINs, PIN changes and updates, without end. Each one changes the card."""
    chance = random.Random(seed)
    block = f"26{objects['MF/PIN.CH'].secret}FFFFFFFF"
    while True:
        old, block = block, f"26{chance.randrange(100_000, 1_000_000)}FFFFFFFF"
        yield f"00 24 00 01 10 {old} {block}"
        yield WRONG_PIN
        yield f"00 20 00 01 08 {block}"
        yield f"00 D6 81 00 00 0400 {chance.randbytes(1024).hex()}"
        yield f"00 D6 {chance.randrange(SIZE - 1024):04X} 00 0400 {chance.randbytes(1024).hex()}"


def serve_until_killed(path, seed, pipe):
    try:
        opened = open_card(str(path))
        for command in commands(opened.card.objects, seed):
            os.write(pipe, bytes.fromhex(send(opened.card, command)))
    finally:
        os._exit(1)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_200_kills_lose_no_answered_change_and_tear_none(path):
    chance, journals = random.Random(1), 0
    stored = cardfile.read(path)
    run(stored).transmit(b"\0\0\0\0")  # Imports the commands once, for all children.
    for seed in range(200):
        reading, writing = os.pipe()
        if not (child := os.fork()):
            serve_until_killed(path, seed, writing)
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            try:
                answers = pipe.read(2 * chance.randint(1, 5))
                time.sleep(chance.random() * 0.004)
            finally:
                os.kill(child, signal.SIGKILL)
                _, status = os.waitpid(child, 0)
            answers += pipe.read()
        assert os.waitstatus_to_exitcode(status) == -signal.SIGKILL
        journals += path.with_name("my.card-journal").exists()

        # A card in memory is sent what was answered, and then the command that was under way.
        model, stream = run(stored), commands(stored, seed)
        expected = [send(model, each) for each in itertools.islice(stream, len(answers) // 2)]
        assert answers.hex().upper() == "".join(expected)
        assert set(expected) <= {"9000", "63C2"}
        answered = list(model.objects)
        send(model, next(stream))
        stored = cardfile.read(path)
        assert list(stored) in (answered, list(model.objects))
    assert journals, "no kill fell within a write"
