import base64
import json
import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from cos import cvc
from tests.support.issuing import SMALL
from tests.support.tools import cli, openssl
from vicc.common.errors import ViccError
from vicc.issuer import keygen, throw_away
from vicc.issuer.cv import CV_MEMBERS
from vicc.issuer.pki import X509_MEMBERS, Pki

# Waits for a line, so that all processes set off together, and prints what it finds.
OPEN = """
import sys
from pathlib import Path
from vicc.issuer import throw_away
from vicc.issuer.pki import Pki
print(flush=True)
input()
if sys.argv[2:]:
    throw_away(sys.argv[2], pki=Path(sys.argv[1]))
pki = Pki(Path(sys.argv[1]))
print(pki.identity, pki.authority("qes", "rsa").key.n, pki.cv("cms").key.d, pki.derive("", 16))
if sys.argv[2:]:
    print(throw_away(sys.argv[2], pki=pki.path)["MF/PrK.AUT"].key.d)
"""

# Kills itself with the lock held, when the draft of a file is written but not yet in place.
DIE = """
import os, signal, sys
from pathlib import Path
from vicc.issuer.pki import Pki
countdown, fsync = int(sys.argv[2]), os.fsync
def die(descriptor):
    global countdown
    if (countdown := countdown - 1) == 0:
        os.kill(os.getpid(), signal.SIGKILL)
    fsync(descriptor)
os.fsync = die
Pki(Path(sys.argv[1]))
"""


@pytest.fixture
def copy(tmp_path):
    """A whole PKI that the test may spoil, without the folders that other tests add."""
    added = shutil.ignore_patterns("foreign", "signers")
    return shutil.copytree(Pki().path, tmp_path / "pki", ignore=added)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit_index(folder, **changes):
    index = json.loads((folder / "pki.json").read_text())
    (folder / "pki.json").write_text(json.dumps(index | changes))


def assert_whole(folder):
    pki = Pki(folder)
    for name, kind in X509_MEMBERS.values():
        key, certificate = pki.authority(name, kind)
        certificate.verify_directly_issued_by(pki.authority("root", kind).certificate)
        assert certificate.public_key() == key.public_key.native
    for name, member in CV_MEMBERS.items():
        pki.cv(name).certificate.verify(pki.cv(member.issuer or name).key.public_key)
    assert len(contents(folder)) == len(X509_MEMBERS) + len(CV_MEMBERS) + 2


def test_processes_that_start_at_once_get_one_pki_and_one_card(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    command = [sys.executable, "-c", OPEN, tmp_path / "new" / "pki"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    # Those that ask for a card queue at the cache as well; the others meet at the PKI alone.
    processes = [
        subprocess.Popen(command + card, **pipes) for card in [[], [tmp_path / "small.toml"]] * 3
    ]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    answers = [process.communicate(timeout=120)[0].splitlines() for process in processes]
    assert [process.returncode for process in processes] == [0] * 6
    assert len({lines[0] for lines in answers}) == 1
    assert len({lines[1] for lines in answers[1::2]}) == 1
    assert_whole(tmp_path / "new" / "pki")


@pytest.mark.parametrize(
    ("write", "members"),
    [
        pytest.param(1, 0, id="in the first index"),
        pytest.param(3, 0, id="between a root and its entry in the index"),
        pytest.param(12, 5, id="in a member"),
    ],
)
def test_the_next_process_finishes_what_a_killed_one_began(tmp_path, write, members):
    killed = subprocess.run([sys.executable, "-c", DIE, tmp_path, str(write)])
    assert killed.returncode == -signal.SIGKILL
    before = contents(tmp_path)
    assert any(name.endswith(".new") for name in before)
    listed = json.loads(before.get("pki.json", '{"members": {}}'))["members"]
    assert len(listed) == members
    assert_whole(tmp_path)
    assert all(contents(tmp_path)[f"{name}.pem"] == before[f"{name}.pem"] for name in listed)


def test_the_folder_is_private_and_states_its_format():
    folder = Pki().path
    assert folder == Path(os.environ["XDG_DATA_HOME"], "hba-vicc", "pki")
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    files = [path for path in folder.iterdir() if path.name not in ("foreign", "signers")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}
    assert json.loads((folder / "pki.json").read_text())["format"] == 1


def test_openssl_can_use_a_ca_as_it_is_stored():
    member = Pki().path / "x509-hba-ecc.pem"
    assert openssl("pkey", "-in", member, "-pubout") == openssl(
        "x509", "-in", member, "-noout", "-pubkey"
    )


def test_a_copy_is_the_same_pki_and_is_never_written(copy, monkeypatch):
    for path in copy.iterdir():  # as after a checkout on Windows
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    before = contents(copy)
    monkeypatch.delattr(keygen, "generate")
    assert_whole(copy)
    assert Pki(copy).cv("elc-ca") == Pki().cv("elc-ca")
    assert contents(copy) == before


def test_a_member_of_a_later_release_is_added_and_the_rest_stays(copy):
    members = json.loads((copy / "pki.json").read_text())["members"]
    del members["cv-cup"]
    edit_index(copy, members=members)
    (copy / "cv-cup.pem").unlink()
    before = contents(copy)
    assert_whole(copy)
    changed = {name for name, content in contents(copy).items() if content != before.get(name)}
    assert changed == {"cv-cup.pem", "pki.json"}


def swap_a_key(folder):
    shutil.copy(folder / "x509-egk-ecc.pem", folder / "x509-hba-ecc.pem")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: (f / "cv-elc-ca.pem").unlink(), "damaged: cv-elc-ca.pem is missing. Restore"),
        (lambda f: (f / "cv-elc-ca.pem").write_text(""), "cv-elc-ca.pem has been altered. Restore"),
        (lambda f: (f / "cv-elc-ca.pem").write_bytes(b"\xff\xfe\0"), "has been altered"),
        (swap_a_key, "damaged: x509-hba-ecc.pem has been altered"),
        (lambda f: (f / "pki.json").write_text('{"format": 1'), "pki.json cannot be understood"),
        (lambda f: (f / "pki.json").write_text("[" * 9999), "pki.json cannot be understood"),
        (lambda f: edit_index(f, identity="../x"), "pki.json cannot be understood"),
        (lambda f: edit_index(f, format=2), "from a newer release (format 2). Upgrade hba-vicc"),
        (lambda f: (f / "pki.json").unlink(), "not a test PKI. Give the pki option a new"),
    ],
)
def test_a_spoilt_folder_gets_a_plain_message_and_is_left_alone(tmp_path, copy, spoil, message):
    (tmp_path / "small.toml").write_text(SMALL)
    spoil(copy)
    before = contents(copy)
    result = cli("create", tmp_path / "small.toml", tmp_path / "card", "--pki", copy)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr
    assert str(copy) in result.stderr
    assert contents(copy) == before
    assert not (tmp_path / "card").exists()


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text("")])
def test_a_member_that_nothing_uses_is_checked_on_opening(tmp_path, copy, spoil):
    (tmp_path / "small.toml").write_text(SMALL)
    throw_away(tmp_path / "small.toml", pki=copy)
    spoil(copy / "x509-ias-rsa.pem")
    for opening in (Pki, lambda pki: throw_away(tmp_path / "small.toml", pki=pki)):
        with pytest.raises(ViccError, match=r"is damaged: x509-ias-rsa.pem"):
            opening(copy)


def test_a_first_card_leaves_a_whole_pki(tmp_path, monkeypatch):
    (tmp_path / "small.toml").write_text(SMALL)
    throw_away(tmp_path / "small.toml", pki=tmp_path / "pki")
    monkeypatch.delattr(keygen, "generate")
    assert_whole(tmp_path / "pki")


def test_a_place_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ViccError, match=r"Cannot open or make the test PKI .* writable folder"):
        Pki(tmp_path / "file" / "pki")


def test_two_pkis_have_nothing_in_common(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    ours, other = Pki(), Pki(tmp_path / "other")
    assert other.chain(ours.authority("hba", "ecc").certificate) == []
    assert other.derive("label", 16) != ours.derive("label", 16)
    for pki in (ours, other):
        card = throw_away(tmp_path / "small.toml", pki=pki.path)
        cvc.parse(card["MF/EF.C.ROLE"].body).verify(pki.cv("elc-ca").key.public_key)


def test_derived_keys_are_openssls_hkdf():
    text = (Pki().path / "master-secret.pem").read_text()
    secret = base64.b64decode(text.splitlines()[1])
    printed = openssl(
        *("kdf", "-keylen", "16", "-kdfopt", "digest:SHA256", "-kdfopt", "mode:EXPAND_ONLY"),
        *("-kdfopt", f"hexkey:{secret.hex()}", "-kdfopt", "info:SK/enc-key/16/0123", "HKDF"),
    )
    assert Pki().derive("SK/enc-key", 16, b"0123").hex(":").upper() == printed.strip()
