"""Cards, commands and outside tools for the Netlink dialogues."""

import subprocess

import pytest
from click.testing import CliRunner

from tests.support.cards import play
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
            result = CliRunner().invoke(create.command, list(arguments), catch_exceptions=False)
            assert result.exit_code == 0, result.output
            files[key] = folder / "card"
        return files[key]

    return make


def content(card, fid):
    """A file of less than 256 octets."""
    play(card, f"00 A4 00 00 02 {fid} -> 9000")
    response = card.transmit(bytes.fromhex("00 B0 00 00 00"))
    assert response[-2:] == b"\x90\x00"
    return response[:-2]


def serial(card):
    return content(card, "2F02")[4:12].hex()


def openssl(*arguments, data):
    return subprocess.run(
        ["openssl", *arguments], input=data, capture_output=True, check=True
    ).stdout


def des3(key, block):
    """Two-key triple DES of hex under hex, by OpenSSL."""
    return openssl("enc", "-des-ede", "-nopad", "-K", key, data=bytes.fromhex(block)).hex()
