import shutil
import subprocess
import sys

import pytest

from tests.support import CHECKOUT
from vicc.common import writing
from vicc.issuer import keygen
from vicc.issuer.folder import PkiFolder
from vicc.issuer.pki import Pki
from vicc.issuer.signers import Signers

OPEN = """
import sys
from pathlib import Path
from vicc.issuer.pki import Pki
from vicc.issuer.signers import Signers
print(Signers(Pki(Path(sys.argv[1]))).anchor("ecc").certificate.serial_number)
"""
# What the master secret of that PKI gives. A relying party has installed this anchor for good.
ANCHOR = 9151449665166652661, 9493817858656799179


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(CHECKOUT / "tests/fixtures/format-1/pki", tmp_path / "pki")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def anchor_of(folder):
    anchor = Signers(Pki(folder)).anchor("ecc")
    return (
        anchor.certificate.serial_number,
        anchor.key.native.public_key().public_numbers().x >> 192,
    )


def test_an_old_folder_gains_them_and_stays_as_it_was_when_several_start(old, monkeypatch):
    before = contents(old)
    command = sys.executable, "-c", OPEN, old
    starts = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) for _ in "abc"
    ]
    assert {start.communicate() for start in starts} == {(b"%d\n" % ANCHOR[0], b"")}
    assert contents(old) == before
    monkeypatch.delattr(keygen, "generate")
    assert anchor_of(old) == ANCHOR


def test_a_read_only_folder_has_the_same(old, monkeypatch, caplog):
    def refuse(_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(writing, "locked", refuse)  # The modes would not bind root.
    monkeypatch.setattr(writing, "can_write_in", lambda _: False)
    assert anchor_of(old) == ANCHOR
    assert not (old / "signers").exists()
    assert caplog.text == ""


def test_another_pkis_are_not_used(old, caplog):
    PkiFolder(old / "signers")
    assert anchor_of(old) == ANCHOR
    assert "signers is damaged, and is not used. Delete it" in caplog.text
