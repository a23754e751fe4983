"""The table of results, in Markdown."""

import math
import os
import platform
import re
import subprocess
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Self

from benchmarks.sampling import Effort, Figure

HEADINGS = ("Name", "Work", "hba-vicc", "Baseline", "Its figure", "Ratio", "Goal", "Met")

_LIBRARIES = ("cryptography", "pyscard", "python-pkcs11")
_PACKAGES = ("pcscd", "libccid", "vsmartcard-vpcd", "opensc", "softhsm2")


class Row(NamedTuple):
    """One without a goal puts its neighbours into perspective."""

    work: str
    ours: Figure
    baseline: str
    theirs: Figure
    goal: str = ""
    met: bool = False

    @property
    def ratio(self) -> float:
        return self.ours.median / self.theirs.median if self.theirs.median else math.inf

    def at_most(self, factor: float) -> Self:
        return self.judged(f"at most {_factor(factor)}", self.ratio <= factor)

    def judged(self, goal: str, met: bool) -> Self:
        return self._replace(goal=goal, met=met)


Measurement = Callable[[Effort, Path], Iterable[Row]]
"""It gets a process and a temporary folder of its own."""


def heading() -> str:
    return f"{_line(HEADINGS)}\n{'|---' * len(HEADINGS)}|"


def line(name: str, row: Row) -> str:
    verdict = ("yes" if row.met else "**no**") if row.goal else ""
    ours, theirs, ratio = _figure(row.ours), _figure(row.theirs), _factor(row.ratio)
    return _line((f"`{name}`", row.work, ours, row.baseline, theirs, ratio, row.goal, verdict))


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    software = [
        platform.freedesktop_os_release()["PRETTY_NAME"],
        f"Python {platform.python_version()}",
        *(f"{name} {version(name)}" for name in _LIBRARIES),
        *_package_versions(),
    ]
    processor = model[1] if model else platform.machine()
    return f"{processor}, {len(os.sched_getaffinity(0))} cores; {', '.join(software)}."


def _package_versions() -> list[str]:
    query = ["dpkg-query", "--show", "--showformat=${Package} ${source:Upstream-Version}\n"]
    try:
        listing = subprocess.run([*query, *_PACKAGES], capture_output=True, text=True)
    except FileNotFoundError:
        return []
    return listing.stdout.splitlines()


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _figure(figure: Figure) -> str:
    unit, scale = figure.unit, 1.0
    if unit == "s":
        unit, scale = ("µs", 1e6) if figure.median < 1e-3 else ("ms", 1e3)
    shown = "{:.0f}".format if unit == "APDUs" else _rounded
    low, median, high = (shown(value * scale) for value in figure[:3])
    return f"{median} {unit}" + (f" ({low} to {high})" if low != high else "")


def _factor(ratio: float) -> str:
    if 0 < ratio < 0.1:
        return f"1/{1 / ratio:.0f}"
    return f"{ratio:.3g}x"


def _rounded(value: float) -> str:
    """To three digits, with no exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value))) if value else 0}f}"
