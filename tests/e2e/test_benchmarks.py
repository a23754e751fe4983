"""The benchmark still runs, and refuses wrong work. Its figures are not judged here."""

import re
import sys

import pytest

from benchmarks import signatures
from benchmarks.report import Row, heading, line
from benchmarks.sampling import Effort, Figure, WrongResult, interleave
from cos.crypto import elc
from tests.support import CHECKOUT
from tests.support.system import require_serial_driver


def rows(markdown):
    """The name, work, baseline and goal of each, without numbers, which a quick run scales down."""
    table = markdown.partition(heading())[2].partition("\n\n")[0]
    cells = [text.split(" | ") for text in table.strip().splitlines()]
    return [
        [re.sub(r"\d+", "", row[column]) for column in (0, 1, 3, 6)]
        for row in cells
        if row[3] != "Debian's vicc"  # It need not be installed.
    ]


def test_a_quick_run_has_the_rows_of_the_docs(shell):
    require_serial_driver()
    result = shell.run(sys.executable, "-m", "benchmarks", "--quick", cwd=CHECKOUT, timeout=600)
    documented = rows((CHECKOUT / "docs/performance.md").read_text())
    assert documented and rows(result.stdout) == documented


def test_a_wrong_signature_is_not_timed(monkeypatch, tmp_path):
    monkeypatch.setattr(elc, "sign", lambda key, digest: b"\x01" * 64)
    with pytest.raises(WrongResult, match="signature"):
        list(signatures.measure(Effort(quick=True), tmp_path))


def test_contenders_take_turns_and_the_first_round_does_not_count():
    order = []

    def trial(name):
        return lambda: order.append(name) or len(order)

    first, second = interleave(3, trial("a"), trial("b"))
    assert "".join(order) == "abbaabba"
    assert (first.median, second.median) == (5, 6)


@pytest.mark.parametrize(("factor", "verdict"), [(2.5, "yes"), (1.5, "**no**")])
def test_a_row_is_judged_by_its_medians(factor, verdict):
    row = Row("work", Figure.of([1e-3, 2e-3, 9e-3]), "other", Figure.of([1e-3, 1e-3]))
    assert line("name", row.at_most(factor)) == (
        "| `name` | work | 2.00 ms (1.50 to 5.50) | other | 1.00 ms | 2x "
        f"| at most {factor}x | {verdict} |"
    )
