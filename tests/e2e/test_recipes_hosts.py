"""The recipes for a CI job and for a card on another host, each in stand-in systems."""

import json
import re
import shutil
import textwrap

import pytest
from cryptography import x509

from tests.support import CHECKOUT
from tests.support.bench import Shell
from tests.support.recipes import BASH, LETTER, RECIPES, check_signature
from tests.support.system import stand_in_system, system_pcscd
from vicc.readers.programs import find_program

EXAMPLES = CHECKOUT / "examples/ci"
# The stand-in has one user only, so a /run that nobody may write stands for root's.
SUDO = '#!/bin/sh -e\nchmod u+w /run\n"$@"\nchmod -R a-w /run\n'


@pytest.fixture
def runner(system, tmp_path):
    """Runs a job's step in a checkout, with no capabilities and so with no namespaces."""
    shutil.copy(EXAMPLES / "card-test.sh", tmp_path)
    (tmp_path / "sudo").write_text(SUDO)
    (tmp_path / "sudo").chmod(0o755)
    system.run("sh", "-c", "echo 0 > /proc/sys/user/max_user_namespaces")
    confined = ("setpriv", "--bounding-set=-all", "--inh-caps=-all", "env", "-C", str(tmp_path))
    path = {"PATH": f"{tmp_path}:{system.env['PATH']}"}
    runner = Shell(system.env | path, (*system.prefix, *confined, *BASH))
    for flags in ("--map-root-user", "--mount"):
        assert runner.run(f"unshare {flags} true", check=False).returncode != 0
    return runner


def check_job(result, folder):
    assert "Verified OK" in result.stdout
    trace = [json.loads(line) for line in (folder / "apdus.jsonl").read_text().splitlines()]
    assert any("PrK.HP.QES.E256" in str(entry) for entry in trace)


def test_the_github_job(runner, tmp_path):
    job = (EXAMPLES / "github-actions.yml").read_text()
    steps = re.findall(r"- name: (.*)\n +run: \|\n((?: {10}.*\n)+)", job)
    assert len(steps) == job.count("run:")
    (install, _), *others = steps
    assert install == "Install packages"
    commands = [textwrap.dedent(commands) for _, commands in others]

    runner.run("chmod a-w /run")
    assert "sudo mkdir /run/pcscd" in runner.run(commands[-1], check=False).stderr
    results = [runner.run(command) for command in commands]
    check_job(results[-1], tmp_path)


def test_the_gitlab_job(runner, tmp_path):
    job = (EXAMPLES / "gitlab-ci.yml").read_text()
    script = re.search(r"\n  script:\n((?:    - .*\n)+)", job)[1].replace("    - ", "")
    check_job(runner.run(script), tmp_path)

    (tmp_path / "card-test.sh").write_text("exit 3")
    assert runner.run(script, check=False).returncode == 3


@pytest.fixture
def card_host(shell, system):
    """A second stand-in system, whose only link is a veth pair to `system`."""
    ip = find_program("ip")
    with stand_in_system(Shell(shell.env, system.prefix)) as other:
        pid = other.prefix[other.prefix.index("-t") + 1]
        system.run(ip, "link", "add", "eth0", "type", "veth", "peer", "name", "eth0", "netns", pid)
        for host, address in ((system, "192.0.2.1/30"), (other, "192.0.2.2/30")):
            host.run(ip, "address", "add", address, "dev", "eth0")
            host.run(ip, "link", "set", "eth0", "up")
        yield other


def test_a_card_on_another_host(system, card_host, tmp_path):
    (tmp_path / "letter.txt").write_bytes(LETTER)
    client = ("env", "-C", tmp_path, *BASH, RECIPES["remote#on-the-host-with-pcscd"])
    pem = card_host.vicc("export", "hba", "C.HP.AUT.R2048").stdout
    certificate = x509.load_pem_x509_certificate(pem.encode())

    with card_host.spawn(*BASH, "exec " + RECIPES["remote#on-the-cards-host"]) as daemon:
        daemon.wait_for_output("No vpcd listens on 192.0.2.1:35963")
        with system_pcscd(system):
            system.run(*client)
            read = (tmp_path / "certificate.der").read_bytes()
            assert x509.load_der_x509_certificate(read) == certificate
            check_signature(certificate, (tmp_path / "letter.sig").read_bytes())

            daemon.wait_for_output("Ready")
            card_host.run(*BASH, RECIPES["remote#pull-the-card"])
            tokens = system.run("pkcs11-tool", "--list-token-slots").stdout
            assert "SMC-B (PIN.SMC)" in tokens
            assert "HBA" not in tokens
