"""Which card a command means, against a daemon in this process that has no pcscd."""

import json
import os
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.bench import wait_for
from tests.support.tools import cli
from vicc.cards import deck, snapshots
from vicc.cards.opening import CardOptions
from vicc.cards.request import CardRequest
from vicc.control import operations as ops
from vicc.control.handlers import carry_out
from vicc.control.hosting import Host
from vicc.daemon import Daemon
from vicc.daemon.trust import NoReaders
from vicc.readers.slot import Slot

DECK = """format = 1
cards.nurse.profile = "netlink-hpc"
cards.module.profile = "gsmc-kt"
"""


class QuietSlot(Slot):
    def _serve(self): ...

    def _wake(self): ...

    def is_seen(self):
        return self.card is not None


@pytest.fixture(scope="module")
def other_pki(tmp_path_factory):
    return tmp_path_factory.mktemp("other") / "pki"


@pytest.fixture
def daemon(tmp_path, monkeypatch, other_pki):
    """As after `run --empty --slots 2 --deck deck.toml --pki OTHER`."""
    monkeypatch.chdir(tmp_path)
    Path("deck.toml").write_text(DECK)
    backend, host = NoReaders(), Host()
    backend.slots = [QuietSlot("A"), QuietSlot("B")]
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(host)
        monkeypatch.setenv("HBA_VICC_SOCKET", str(host.listen(Path(folder, "control"))))
        daemon = stack.enter_context(Daemon(backend=backend))
        daemon.deck, daemon.options = deck.read(Path("deck.toml")), CardOptions(pki=other_pki)
        stack.enter_context(host.answering(daemon))
        yield daemon


def answer(*arguments, **options):
    result = cli(*arguments, "--json", **options)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    "named", [("module",), ("gsmc-kt",), ("module", "--deck", "link/deck.toml")], ids=" ".join
)
def test_a_card_in_no_reader_is_the_one_that_insert_gives(daemon, named):
    Path("link").symlink_to(".")
    before = answer("inspect", *named)["iccsn"]
    assert answer("insert", named[0])["card"]["iccsn"] == before
    assert answer("inspect", *named)["iccsn"] == before


def test_a_pki_that_is_named_is_never_passed_over(daemon, other_pki):
    Path("deck.toml").write_text(f"{DECK}pki = '{other_pki}'")
    daemon.deck = deck.read(Path("deck.toml"))
    own = Path(os.environ["XDG_DATA_HOME"], "hba-vicc/pki")
    alone = answer("inspect", "netlink-pdc", env={"HBA_VICC_SOCKET": ""})["iccsn"]
    assert answer("inspect", "netlink-pdc", "--pki", own)["iccsn"] == alone
    assert answer("insert", "netlink-pdc", "--pki", own)["card"]["iccsn"] == alone
    for command in ("insert", "inspect"):
        assert "Leave out --pki" in cli(command, "nurse", "--pki", own).stderr


def test_a_card_file_keeps_its_chain_in_a_daemon_with_another_pki(daemon):
    cli("create", "gsmc-kt", "my.card")
    alone = cli("export", "my.card", "ca-chain", env={"HBA_VICC_SOCKET": ""}).stdout
    answer("insert", "my.card")
    served = cli("export", "my.card", "ca-chain")
    assert (served.stdout, served.stderr) == (alone, "")
    assert "BEGIN CERTIFICATE" in alone


def test_a_foreign_card_is_exported_with_the_cas_that_clients_trust(daemon):
    trusted = cli("export", "gsmc-kt", "ca-chain").stdout
    answer("insert", "gsmc-kt,foreign-pki")
    served = cli("export", "gsmc-kt", "ca-chain")
    assert "BEGIN CERTIFICATE" in trusted
    assert served.stdout == trusted
    assert "did not issue" in served.stderr


def test_a_name_of_the_deck_wins_over_a_file(daemon):
    cli("create", "netlink-pdc", "nurse")
    iccsn = answer("inspect", "nurse")["iccsn"]
    card = answer("insert", "nurse")["card"]
    assert (card["name"], card["iccsn"]) == ("nurse", iccsn)
    assert answer("insert", "./nurse")["card"]["persistent"]


def test_a_word_is_never_left_for_the_daemon_to_find_in_its_own_folder(daemon, monkeypatch):
    assert "Did you mean nurse" in cli("insert", "nruse").stderr
    daemon.deck = None
    monkeypatch.setattr(daemon, "open", None)
    assert "no profile and no file named 'mine'" in cli("insert", "mine").stderr


def test_insert_itself_warns_and_a_new_card_keeps_what_is_not_said_anew(daemon):
    result = cli("insert", "egk-g1", "--field", "insurant-id=123", "--pin", "654321")
    assert "'123' is not valid" in result.stderr
    assert answer("insert", "--new", "--name", "Test Neu")["card"]["holder"]["name"] == "Test Neu"
    assert carry_out(daemon, ops.Pin(name="PIN.CH")).pin == "654321"


def test_restore_leaves_a_card_alone_that_took_the_reader_meanwhile(daemon, monkeypatch):
    reader, looked = daemon.readers[0], threading.Event()
    first, second = (daemon.open(CardRequest(name)) for name in ("netlink-hpc", "netlink-pdc"))
    reader.insert(first)
    restore = ops.Restore(snapshot=snapshots.describe(first.loaded.card.objects))
    reader_of = daemon.reader_of
    monkeypatch.setattr(daemon, "reader_of", lambda card: (reader_of(card), looked.set())[0])
    restoring = threading.Thread(target=carry_out, args=(daemon, restore))
    with reader.lock:
        restoring.start()
        wait_for(looked.is_set)
        reader.remove()
        reader.insert(second)
    restoring.join()
    assert reader.card is second


def test_env_takes_back_the_services_of_another_daemon(daemon):
    stale = dict.fromkeys(("HBA_VICC_SICCT", "HBA_VICC_TRUST"), "127.0.0.1:1")
    assert {f"unset {name}" for name in stale} <= {*cli("env", env=stale).stdout.splitlines()}
