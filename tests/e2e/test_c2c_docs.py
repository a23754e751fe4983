"""The examples of the docs on card-to-card authentication, and the demo."""

import re
import shlex
import shutil
import sys

from tests.support import CHECKOUT, manual
from vicc import terminal


def blocks(page, language):
    return manual.blocks(CHECKOUT / "docs" / page, language)


def test_the_library_examples(shell, tmp_path):
    page = (CHECKOUT / "docs/terminal.md").read_text()
    (tmp_path / "example.py").write_text("\n".join(blocks("terminal.md", "python")))
    (command,) = re.findall("^    (hba-vicc exec .*) python (example.py)$", page, re.MULTILINE)
    shell.run(*command[0].split(), sys.executable, command[1], cwd=tmp_path)
    assert [name for name in terminal.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_command_examples(shell, tmp_path):
    examples = "".join(blocks("card-to-card.md", "console")).split("$ ")[1:]
    assert len(examples) == 7
    for example in examples:
        command, _, shown = example.partition("\n")
        result = shell.run(*shlex.split(command), check=False, cwd=tmp_path)
        pattern = ".*".join(map(re.escape, re.split(r"\.\.\.\n?", shown)))
        assert re.match(pattern, result.stdout + result.stderr, re.DOTALL), result
        assert result.returncode == ("Error:" in shown)


def test_the_demo(shell, tmp_path):
    """With a `setup` of its own, since the test must install nothing."""
    (tmp_path / "setup").write_text("setup() { [[ $1 == pcsc ]]; }")
    output = shell.run(shutil.copy(CHECKOUT / "scripts/demo", tmp_path)).stdout
    assert re.search("(?s)vpcd.*SMC-B are both genuine.*opens nothing.*readable now", output)
    (excerpt,) = manual.blocks(CHECKOUT / "README.md", "text")
    assert manual.fits(f"...{excerpt}...", output)
