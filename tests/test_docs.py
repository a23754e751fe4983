"""What holds for the manual as a whole."""

import re
from importlib import import_module

import click
import pytest

from tests.support import CHECKOUT
from vicc.cards.opening import read_card
from vicc.cli import main
from vicc.layers.opensc import configuration
from vicc.storage import profile

README = CHECKOUT / "README.md"
PAGES = sorted((CHECKOUT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / target).resolve() if target else page, anchor


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_each_page_and_card():
    assert {target for target, _ in links(README)} >= set((CHECKOUT / "docs").glob("*.md"))
    assert set(re.findall(r"`(.*?)`", prose(README))) >= set(profile.builtin_names())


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
