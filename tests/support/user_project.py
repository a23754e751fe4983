"""A user's project outside the checkout, whose tests run in a process of their own."""

import re
import shutil
import sys
import textwrap

from tests.support import CHECKOUT

PAGE = CHECKOUT / "docs/pytest.md"
PYTEST = (sys.executable, "-m", "pytest", "--strict-markers", "--strict-config", "-W", "error")


class Project:
    def __init__(self, shell, folder):
        self.shell = shell
        self.folder = folder

    def write(self, name, source):
        (self.folder / name).write_text(textwrap.dedent(source))

    def take_examples(self, *names):
        """The files that docs/pytest.md shows, or the named ones of them."""
        examples = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE.read_text(), re.DOTALL))
        assert 2 * len(examples) == PAGE.read_text().count("```"), "an example has no file name"
        for name in names or examples:
            self.write(name, examples[name])

    def take_suite(self, name):
        shutil.copy(CHECKOUT / f"tests/e2e/user_suites/{name}.py", self.folder / f"test_{name}.py")

    def pytest(self, *arguments, env=None, **outcomes):
        """Returns the output, which must end with just these outcomes, such as `passed=2`."""
        result = self.shell.run(
            *PYTEST, *arguments, cwd=self.folder, env=env, check=False, timeout=300
        )
        summary = result.stdout.rstrip().rpartition("\n")[2]
        found = {word: int(number) for number, word in re.findall(r"(\d+) ([a-z]+)", summary)}
        assert found == outcomes, result.stdout + result.stderr
        assert result.stderr == ""
        return result.stdout
