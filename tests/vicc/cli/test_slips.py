"""A slip on the command line is called what it is, and touches no file."""

import contextlib
import shlex
import shutil

import pytest

from tests.support.tools import cli
from vicc.cards import opening
from vicc.storage import cardfile, profile


def vicc(line):
    return cli(*shlex.split(line))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slips")
    cardfile.create(folder / "my.card", opening.read_card("hba").card.objects)
    shutil.copy(profile.locate("smc-b"), folder / "own.toml")
    for name, text in {"image.xml": "<card/>", "key.pem": "key", "script": "# none\n"}.items():
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("rnu", "Did you mean run?"),
        ("list", "Did you mean profiles, or status?"),
        ("eject", "Did you mean remove?"),
        ("create smcb x", "hba, "),
        ("run --host localhost:1 --port 2", "Give one"),
        ("run --host localhost:http", "as in localhost:35963"),
        ("restore own.toml", "is not a card file"),
        ("status --daemon a --socket b", "Give one"),
        ("hba run", "Begin with run, exec"),
        ("exec hba -- true", "A card needs -c before it"),
        ("exec -- 'pkcs11-tool -L'", "as separate words"),
        ("exec -- NAME=value env", "`sh -c`"),
        ("apdu hba,smc-b 00", "smc-b is a card, not a state"),
        ("apdu 00A4040C hba", "no file named '00A4040C'"),
        ("apdu hba script", "Name a script with -f"),
        ("apdu hba -f my.card", "my.card is not text but binary data"),
        ("inspect hba,expired", "takes no words after a card's name"),
        ("export my.card,expired", "takes no words after a card's name"),
        ("create my.card hba", "my.card is a card file, not a profile"),
        ("create new.card own.toml", "There is no profile 'new.card'"),
        ("create image.xml new.card", "`hba-vicc import`"),
        ("create own.toml ./own.toml --force", "is what the card is made from"),
        ("create hba key.pem --force --key PrK.HP.AUT.R2048=key.pem", "the card is made from"),
        ("create hba new.card --puk PUK.CH=11111111 --puk PIN.CH=22222222", "the same PUK"),
        ("import new.card image.xml", "Cannot read new.card"),
        ("import my.card image.xml", "Name the image first"),
        ("import hba new.card", "Use `hba-vicc create`"),
        ("import own.toml new.card", "Use `hba-vicc create`"),
        ("export hba -o ''", "it is empty"),
        ("apdu hba --pki '' 00", "it is empty"),
        ("apdu hba -f ''", "it is empty"),
        ("create hba ''", "it is empty"),
        ("status --socket ''", "it is empty"),
        ("apdu hba --trace - 00", "such as ./-"),
        ("export hba -o -", "such as ./-"),
    ],
)
def test_slip(folder, line, complaint):
    def contents():
        return {file.name: file.read_bytes() for file in folder.iterdir()}

    before = contents()
    with contextlib.chdir(folder):
        result = vicc(line)
    assert result.exit_code != 0
    assert complaint in result.stderr
    assert contents() == before


def test_a_script_without_an_apdu_is_pointed_out(folder):
    with contextlib.chdir(folder):
        result = vicc("apdu hba -f script")
    assert (result.exit_code, result.stdout) == (0, "")
    assert "script holds no APDU" in result.stderr


def test_a_puk_may_be_named_as_opensc_lists_it(tmp_path):
    with contextlib.chdir(tmp_path):
        report = vicc("create smc-b my.card --puk puk.smc=87654321").stdout
    assert "PIN.SMC 123456, PUK 87654321" in report
