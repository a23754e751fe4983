"""Follows each guide from top to bottom in one shell, as its reader does."""

import re

import pytest

from tests.support import CHECKOUT
from tests.support.manual import blocks, fits, named_files, session

GUIDES = [page for page in sorted(CHECKOUT.glob("docs/guides/*.md")) if page.stem != "recipes"]
END = "--- exit code"


@pytest.mark.parametrize("page", [CHECKOUT / "README.md", *GUIDES], ids=lambda page: page.stem)
def test_each_command_prints_what_is_shown(shell, tmp_path, page):
    """A command that is shown without output must succeed. Blocks of `sh` are only parsed."""
    for name, text in named_files(page).items():
        (tmp_path / name).write_text(text)
    steps = [step for block in blocks(page, "console") for step in session(block)]
    # A shell that a step opens reads on from the same input, until its `exit`.
    typed = "exec 2>&1\n" + "".join(f"{command}\necho {END} $?\n" for command, _ in steps)
    run = shell.run("bash", input=typed, cwd=tmp_path, env={"no_proxy": "127.0.0.1"}, timeout=300)
    results = re.findall(rf"(.*?){END} (\d+)\n", run.stdout, re.DOTALL)
    assert steps
    for (command, shown), (printed, code) in zip(steps, results, strict=True):
        printed = re.sub(r"(?m)^hba-vicc: .*\n", "", printed)  # Notices, as of a first start.
        assert fits(shown, printed) if shown else code == "0", f"{command}\n{printed}"


def test_the_readmes_lines_give_a_test_its_card(shell, tmp_path):
    (test := tmp_path / "my-test").write_text("#!/bin/sh\nexec opensc-tool --list-readers\n")
    test.chmod(0o755)
    lines = re.findall(r"(?m)^hba-vicc exec .*", "".join(blocks(CHECKOUT / "README.md", "sh")))
    listings = shell.run("bash", "-ec", "\n".join(lines), cwd=tmp_path).stdout
    assert len(re.findall(r"(?m)^0 +Yes", listings)) == len(lines) > 0
