"""What holds for the manual as a whole."""

import re
from importlib import import_module
from pathlib import Path

import click
import pytest

from vicc.cli import main
from vicc.storage import profile

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / target).resolve() if target else page, anchor


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_each_page_and_card():
    assert {target for target, _ in links(README)} >= set((ROOT / "docs").glob("*.md"))
    assert set(re.findall(r"`(.*?)`", prose(README))) >= set(profile.builtin_names())


def test_the_api_page_lists_the_public_names():
    section = (ROOT / "docs/api.md").read_text().partition("|---|")[2].partition("\n\n")[0]
    listed = re.split(r"\[`(vicc\.\w+)`\]", section)[1:]
    assert listed[::2] == ["vicc.testing", "vicc.terminal"]
    for module, names in zip(listed[::2], listed[1::2], strict=True):
        assert sorted(re.findall(r"`(\w+)`", names)) == sorted(import_module(module).__all__)


@pytest.mark.parametrize("name", main.list_commands(None))
def test_each_command_and_option_is_documented(name):
    manual = "".join(page.read_text() for page in PAGES)
    assert f"`{name}`" in (ROOT / "docs/api.md").read_text()
    for option in main.get_command(None, name).params:
        if isinstance(option, click.Option):
            assert any(re.search(rf"(?<![\w-]){flag}\b", manual) for flag in option.opts), option
