"""The memory and the idle CPU time of a daemon with 16 HBAs, beside one with a single HBA."""

import ctypes
import os
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks import hba, pcsc
from benchmarks.processes import Served, in_new_process, serving
from benchmarks.report import Row
from benchmarks.sampling import Effort, interleave, require
from vicc.cards.opening import open_card
from vicc.common.presence import POLL_INTERVAL
from vicc.readers.config import MAX_SLOTS

_WINDOW = 3 * POLL_INTERVAL
_UNTIL_POWERED_OFF = 3 * POLL_INTERVAL


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    many = 2 if effort.quick else MAX_SLOTS
    for instance in range(many):
        open_card("hba", instance=instance).close()
    with ExitStack() as stack:
        daemons = []
        for count in (many, 1):
            daemons.append(stack.enter_context(serving("--private", *["hba"] * count)))
            in_new_process(_sign_with_each_card, daemons[-1], count)
        families = [_family(daemon.pid) for daemon in daemons]
        window = POLL_INTERVAL / 2 if effort.quick else _WINDOW
        time.sleep(0 if effort.quick else _UNTIL_POWERED_OFF)
        pcscd = [pid for pid in families[0] if Path(f"/proc/{pid}/comm").read_text() == "pcscd\n"]
        require(pcscd, "the daemon has no pcscd")
        loads = interleave(
            effort.rounds(5), *(partial(_load, f, window) for f in (*families, pcscd)), unit="%"
        )
        sizes = interleave(2, *(partial(_megabytes, family) for family in families), unit="MB")
    row = Row(f"memory of {many} cards, pcscd included", sizes[0], "1 card", sizes[1])
    yield row.judged("at most 100 MB", row.ours.median <= 100)
    row = Row(f"idle CPU of {many} cards, pcscd included", loads[0], "1 card", loads[1])
    yield row.judged("under 1 %", row.ours.median < 1)
    yield Row("floor: the idle CPU of that pcscd alone", loads[2], "1 card", loads[1])


def _sign_with_each_card(daemon: Served, count: int) -> None:
    """So that the daemon has loaded its keys and libraries."""
    os.environ.update(daemon.environment)
    signatures = set()
    for reader in range(count):
        with pcsc.connect(reader) as card:
            for apdu in (hba.VERIFY, hba.SELECT_ESIGN):
                card.send(apdu)
            for choice in (hba.CHOOSE_PSS, hba.CHOOSE_ECDSA):
                card.send(choice)
                signatures.add(card.send(hba.SIGN))
    require(len(signatures) == 2 * count, "not every card has signed")


def _family(pid: int) -> list[int]:
    """The process and all below it."""
    listings = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for listing in listings for child in listing.read_text().split()]
    return [pid, *(member for child in children for member in _family(child))]


def _megabytes(family: list[int]) -> float:
    """The sum of the resident sets, in which shared libraries count in full and more than once."""
    statuses = "".join(Path(f"/proc/{pid}/status").read_text() for pid in family)
    return sum(map(int, re.findall(r"VmRSS:\s*(\d+) kB", statuses))) * 1024 / 1e6


def _load(family: list[int], window: float) -> float:
    """In percent of one core."""
    clocks = [_cpu_clock(pid) for pid in family]
    before, start = sum(map(time.clock_gettime, clocks)), time.perf_counter()
    time.sleep(window)
    return 100 * (sum(map(time.clock_gettime, clocks)) - before) / (time.perf_counter() - start)


def _cpu_clock(pid: int) -> int:
    """/proc counts in ticks, which are too coarse for an idle process."""
    clock = ctypes.c_int()
    failed = ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock))
    require(not failed, f"process {pid} has ended")
    return clock.value
