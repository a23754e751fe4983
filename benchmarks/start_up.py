"""The whole life of `hba-vicc exec -- true`, beside a pcscd's start."""

import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from benchmarks import bare_pcscd, idle_card
from benchmarks.processes import HBA_VICC
from benchmarks.report import Row
from benchmarks.sampling import Effort, Trial, equal_to, interleave, timed
from vicc.readers import t1, vpcd


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    ours, usual, least = interleave(
        effort.rounds(21),
        _command(HBA_VICC, "exec", "--", "true"),
        partial(_pcscd_then_card, folder),
        partial(_card_then_pcscd, folder),
    )
    work = "`hba-vicc exec -- true`, cached card"
    yield Row(work, ours, "a bare pcscd with vpcd until it shows a card", usual).at_most(1.5)
    yield Row(work, ours, "the same with a T=1 reader whose card is in before pcscd starts", least)


def _command(*command: str) -> Trial:
    return timed(partial(subprocess.call, command), equal_to(0))


def _pcscd_then_card(folder: Path) -> float:
    """A card can connect only once vpcd listens, so it is seen at pcscd's second poll."""
    readers = vpcd.create(1, folder)
    card = threading.Thread(target=_stay_inserted, args=bare_pcscd.vpcd_ports(readers)[:1])
    start = time.perf_counter()
    with bare_pcscd.started(folder, readers) as probe:
        card.start()
        bare_pcscd.wait_for_card(probe, readers.slots[0].name)
        elapsed = time.perf_counter() - start
    card.join()
    return elapsed


def _stay_inserted(port: int) -> None:
    with suppress(ConnectionError):
        idle_card.serve(port)


def _card_then_pcscd(folder: Path) -> float:
    readers = t1.create(1, folder)
    (slot,) = readers.slots
    slot.insert(idle_card.IdleCard())
    slot.start()
    start = time.perf_counter()
    with bare_pcscd.started(folder, readers) as probe:
        bare_pcscd.wait_for_card(probe, slot.name)
        return time.perf_counter() - start
