"""Cards, commands and outside tools for the Netlink dialogues."""

import pytest
from click.testing import CliRunner

from tests.support.apdus import result
from tests.support.cards import play
from tests.support.tools import openssl_octets
from vicc.cli import create
from vicc.storage import profile

PIN = "313233343536FFFF"
VERIFY = f"00 20 00 01 08 {PIN}"
SELECT_APPLICATION = "00 A4 04 00 05 A000000073"
EIGHT = "??" * 8


def spec(clause):
    return pytest.mark.spec(f"Netlink HPC {clause}")


@pytest.fixture
def hpc(bench):
    return bench.card("netlink-hpc")


@pytest.fixture
def pdc(bench):
    return bench.card("netlink-pdc")


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """`made(PROFILE, *options, edits={old: new})` is a card file from `create`, made once."""
    files = {}

    def make(name, *options, edits=None):
        key = name, options, str(edits)
        if key not in files:
            folder = tmp_path_factory.mktemp("netlink")
            text = profile.locate(name).read_text()
            for old, new in (edits or {}).items():
                assert old in text
                text = text.replace(old, new)
            (folder / "profile.toml").write_text(text)
            arguments = map(str, (folder / "profile.toml", folder / "card", *options))
            # Without the frame of `hba-vicc`, so that a ViccError reaches the test.
            created = CliRunner().invoke(create.command, list(arguments), catch_exceptions=False)
            assert created.exit_code == 0, created.output
            files[key] = folder / "card"
        return files[key]

    return make


def content(card, fid):
    """A file of less than 256 octets."""
    play(card, f"00 A4 00 00 02 {fid} -> 9000")
    return result(card, "00 B0 00 00 00")


def serial(card):
    return content(card, "2F02")[4:12].hex()


def des3(key, block):
    """Two-key triple DES of hex under hex, by OpenSSL."""
    return openssl_octets("enc", "-des-ede", "-nopad", "-K", key, stdin=bytes.fromhex(block)).hex()
