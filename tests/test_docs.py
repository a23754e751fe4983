"""What holds for the manual as a whole."""

import re
import shlex
from importlib import import_module

import click
import pytest

from tests.support import CHECKOUT
from tests.support.manual import blocks, named_files, session
from vicc.cards import deck
from vicc.cards.opening import read_card
from vicc.cli import main
from vicc.layers.opensc import configuration
from vicc.storage import profile

README = CHECKOUT / "README.md"
PAGES = sorted((CHECKOUT / "docs").rglob("*.md"))
each_page = pytest.mark.parametrize(
    "page", [README, *PAGES], ids=lambda page: str(page.relative_to(CHECKOUT))
)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / target).resolve() if target else page, anchor


def invocations(line):
    """The arguments of each `hba-vicc` in a line of shell, also within quotes or after `exec`."""
    lexer = shlex.shlex(line.replace("\\\n", " "), posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    words = list(lexer)
    ends = [at for at, word in enumerate(words) if re.fullmatch("[();|&<>]+", word)]
    for at, word in enumerate(words):
        if word == "hba-vicc" and words[at - 1 : at] not in (["inject"], ["--now"]):
            yield words[at + 1 : min(end for end in (*ends, len(words)) if end > at)]
        elif "hba-vicc " in word:
            yield from invocations(word)


def parse(name, *arguments):
    """As far as that needs neither files nor a daemon."""
    command = main.get_command(None, name)
    assert command, f"there is no command {name}"
    context = click.Context(command, **command.context_settings)
    values, surplus, _ = command.make_parser(context).parse_args(list(arguments))
    assert not surplus
    for parameter in command.params:
        value = values.get(parameter.name)
        given = isinstance(value, str) or (isinstance(value, list | tuple) and len(value) > 0)
        assert given or not parameter.required, f"{name} needs {parameter.name}"
        if given and isinstance(parameter.type, click.Choice):
            parameter.type_cast_value(context, value)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), (target, anchor)


def test_the_source_names_pages_that_exist():
    folders = ("benchmarks", "cos", "examples", "profiles", "scripts", "systemd", "tests", "vicc")
    files = [path for folder in folders for path in (CHECKOUT / folder).rglob("*")]
    source = b"".join(f.read_bytes() for f in files if f.is_file() and f.suffix != ".pyc")
    named = {CHECKOUT / name.decode() for name in re.findall(rb"\bdocs/[\w/-]+\.md", source)}
    assert named
    assert named - set(PAGES) == set()


@each_page
def test_commands_parse(page):
    lines = [command for block in blocks(page, "console") for command, _ in session(block)]
    lines += re.findall(r"(?:.*\\\n)*.+", "".join(blocks(page, "sh")))
    for line in lines:
        for arguments in invocations(line) if "hba-vicc " in line else ():
            parse(*arguments)


@pytest.mark.parametrize(
    "line",
    [
        "hba-vicc list",
        "hba-vicc create hba",
        "hba-vicc run --reader usb",
        "hba-vicc status hba",
        "hba-vicc exec -- sh -c 'true && hba-vicc fault --never'",
        'eval "$(hba-vicc env --sh)"',
    ],
)
def test_a_wrong_command_would_be_found(line):
    with pytest.raises((AssertionError, click.UsageError)):
        for arguments in invocations(line):
            parse(*arguments)


def test_the_readme_lists_each_page_and_card():
    listed = {
        target
        for page in (README, CHECKOUT / "docs/guides/recipes.md")
        for target, _ in links(page)
    }
    assert {target for target, _ in links(README)} >= set((CHECKOUT / "docs").glob("*.md"))
    assert listed >= set(PAGES)
    assert set(re.findall(r"`(.*?)`", prose(README))) >= set(profile.builtin_names())


def test_the_readmes_deck(tmp_path):
    (tmp_path / "deck.toml").write_text(named_files(README)["deck.toml"])
    assert list(deck.read(tmp_path / "deck.toml").seats) == ["doctor", "patient"]


def test_the_api_page_lists_the_public_names():
    section = (CHECKOUT / "docs/api.md").read_text().partition("|---|")[2].partition("\n\n")[0]
    listed = re.split(r"\[`(vicc\.\w+)`\]", section)[1:]
    assert listed[::2] == ["vicc.testing", "vicc.terminal"]
    for module, names in zip(listed[::2], listed[1::2], strict=True):
        assert sorted(re.findall(r"`(\w+)`", names)) == sorted(import_module(module).__all__)


def test_examples_import_only_the_public_modules():
    manual = "".join(page.read_text() for page in [README, *PAGES])
    imports = set(re.findall(r"^ *((?:from|import) (?:vicc|cos)\b.*)", manual, re.MULTILINE))
    public = re.compile(r"from vicc import terminal$|(from|import) vicc\.(testing|terminal)( |$)")
    assert imports
    assert [line for line in imports if not public.match(line)] == []


def test_the_block_for_opensc_conf_is_what_the_daemon_writes():
    (block,) = re.findall(
        r"```\n(card_atr .*?)```", (CHECKOUT / "docs/systemd.md").read_text(), re.S
    )
    written = configuration([read_card("hba").card.atr, read_card("smc-b").card.atr])
    assert f"app default {{ {block} }}".split() == written.split()


@pytest.mark.parametrize("name", main.list_commands(None))
def test_each_command_and_option_is_documented(name):
    manual = "".join(page.read_text() for page in PAGES)
    assert f"`{name}`" in (CHECKOUT / "docs/api.md").read_text()
    for option in main.get_command(None, name).params:
        if isinstance(option, click.Option):
            assert any(re.search(rf"(?<![\w-]){flag}\b", manual) for flag in option.opts), option
