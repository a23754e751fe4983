"""The trust services as users start them: alone, beside readers, and from the plugin."""

import json
import re
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support import CHECKOUT
from tests.support.bench import HBA_VICC
from tests.support.issuing import SMALL
from tests.support.relying_party import Rejected, RelyingParty, fetch
from tests.support.tools import cli
from tests.support.trust import openssl_crl, openssl_ocsp, services
from tests.support.user_project import Project
from vicc.common.addresses import Address, listen
from vicc.control import operations as ops
from vicc.daemon import trust


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(SMALL)


def exported(card, *names):
    return [cli("export", card, name, "--der").stdout_bytes for name in names]


def test_a_card_file_with_a_lasting_address(tmp_path):
    with services() as first:
        port = int(first.url.rpartition(":")[2])
        cli("create", "small.toml", "my.card", "--trust-url", f"127.0.0.1:{port}/ocsp/")
        chain = exported("my.card", "C.AUT", "VICC.HBA-CA2", "VICC.RCA2")
        assert [openssl_ocsp(tmp_path, chain[start:]) for start in range(3)] == ["good"] * 3
        assert openssl_crl(tmp_path, chain) == "OK"
        cli("revoke", "my.card")
        assert openssl_ocsp(tmp_path, chain) == "revoked"
        anchor, number = first.get("tsl-ca.pem"), first.party().number
    with services(port=port) as second:
        assert openssl_ocsp(tmp_path, chain) == "revoked"
        assert openssl_crl(tmp_path, chain) == "certificate revoked"
        assert second.get("tsl-ca.pem") == anchor and second.party().number > number
        copy = second.open("my.card")
        second(ops.Revoke(handle=copy, status="good"))
        assert openssl_ocsp(tmp_path, chain) == "good"
        second(ops.Close(handle=copy))
        assert openssl_ocsp(tmp_path, chain) == "revoked"


def test_a_card_of_release_1_0_is_named_once(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    shutil.copytree(CHECKOUT / "tests/fixtures/format-1/pki", tmp_path / "hba-vicc/pki")
    shutil.copy(CHECKOUT / "tests/fixtures/format-1/hba.card", "old.card")
    [der] = exported("old.card", "C.HP.QES.R2048")
    with services() as served:
        with pytest.raises(Rejected, match="CERT_UNKNOWN"):
            served.party().check_qes(der)
        served.open("old.card")
    with services() as served:
        assert served.party().check_qes(der) == ["1.2.276.0.76.4.30"]


def test_export_writes_the_lists_and_their_anchors():
    result = cli("export", "small.toml", "--trust-url", "https://ti.invalid/a/", "-o", "out")
    assert (result.exit_code, result.stderr) == (0, "")
    names = {path.name for path in Path("out").iterdir()}
    beside = {f"{n}{end}" for n in ("tsl", "tsl-rsa") for end in (".xml", ".sha2", ".sig", ".ocsp")}
    assert names >= beside | {"tsl-ca.pem", "tsl-rsa-ca.pem", "bnetza-vl.xml", "C.AUT.pem"}
    assert b">https://ti.invalid/a/ocsp<" in Path("out/tsl.xml").read_bytes()
    assert cli("export", "tsl-ca").stdout == Path("out/tsl-ca.pem").read_text()
    own = cli("export", "tsl.xml", "--pki", "other", "--trust-ca", "out/ca-chain.pem").stdout
    assert own.count(">CN=VICC.HBA-CA2 TEST") == 2 and f":{trust.PORT}/ocsp<" in own


def test_two_run_alone_and_are_steered(shell):
    def start(*arguments):
        daemon = running.enter_context(shell.spawn(*HBA_VICC, "trust", *arguments))
        daemon.wait_for_output("Ctrl-C")
        return daemon, re.search(r"Ready, at (\S+)", daemon.stdout)[1]

    with ExitStack() as running:
        running.enter_context(listen(Address(port=trust.PORT, is_default=True), "trust"))
        (daemon, url), (_, other) = start("-v", "--trace", "t.jsonl"), start("--listen", "trust=0")
        variables = json.loads(shell.vicc("env", "--daemon", "trust", "--json").stdout)
        assert variables == {"HBA_VICC_TRUST": url, "HBA_VICC_SOCKET": variables["HBA_VICC_SOCKET"]}

        def vicc(*arguments):
            return cli(*arguments, env=variables).stdout

        assert vicc("export", "tsl.xml").encode() == fetch(f"{url}/tsl.xml")
        [der], types = exported("hba", "C.HP.AUT.E256"), ["1.2.276.0.76.4.75"]
        parties = [RelyingParty(fetch(f"{url}/tsl-ca.pem"), f"{at}/tsl.xml") for at in (url, other)]
        assert vicc("revoke", "hba", "ecc").count(" revoked ") == 3
        with pytest.raises(Rejected, match="CERT_REVOKED"):
            parties[0].check(der, types)
        assert parties[1].check(der, types)

        assert vicc("fault", "ocsp-stale", "-n", "2") == "ocsp-stale, 2 times\n"
        status = vicc("status")
        assert "ocsp-stale, 2 times" in status and "C.HP.AUT.E256 is revoked" in status
        assert vicc("fault", "clear") == "No fault is waiting.\n"
        assert re.search(r" trust  OCSP  C\.HP\.AUT\.E256 serial .*  revoked\n", daemon.stderr)
        vicc("stop")
        assert daemon.process.wait(60) == 0
    records = map(json.loads, Path("t.jsonl").read_text().splitlines())
    assert {(record["format"], record["event"]) for record in records} == {(1, "trust")}


def test_a_start_without_them_loads_none_of_their_code_and_says_what_a_state_lacks(shell):
    shell.vicc("export", "hba")
    command = sys.executable, "-X", "importtime", "-m", "vicc", "exec", "-c", "hba,revoked", "true"
    printed = shell.run(*command).stderr
    assert "vicc.daemon.core" in printed and not re.search(r"vicc\.trust|\.x509", printed)
    assert "hba: without --trust, no responder tells its status" in printed


def test_the_plugin(shell, tmp_path):
    project = Project(shell, tmp_path)
    project.take_suite("trust")
    project.pytest(passed=3)
