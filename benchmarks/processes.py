"""The programs that are measured, each in a process of its own, and the way to their cards."""

import json
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, ParamSpec, TypeVar

from benchmarks.report import Measurement, Row
from benchmarks.sampling import Effort, require
from vicc.daemon.scratch import scratch_folder
from vicc.readers.pcscd import dying_with_us

P = ParamSpec("P")
T = TypeVar("T")

HBA_VICC = str(Path(sys.executable).with_name("hba-vicc"))
PATIENCE = 60.0


class Served(NamedTuple):
    pid: int
    environment: dict[str, str]
    """What leads a client to the cards."""


def new_process() -> ProcessPoolExecutor:
    """libpcsclite is tied to one pcscd for the life of a process."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_new_process(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    with new_process() as pool:
        return pool.submit(function, *args, **kwargs).result()


def rows_of(measurement: Measurement, effort: Effort) -> list[Row]:
    with scratch_folder() as folder:
        return list(measurement(effort, folder))


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        require(time.monotonic() < deadline, f"waited in vain for {what}")
        time.sleep(0.001)


@contextmanager
def running(*command: str, env: Mapping[str, str] | None = None) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(
        [*dying_with_us("TERM"), *command],
        env={**os.environ, **(env or {})},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def serving_with_floor(reader: str, real_cards: int = 1) -> Iterator[dict[str, str]]:
    """The environment of `benchmarks.parrot`."""
    with running(sys.executable, "-m", "benchmarks.parrot", reader, str(real_cards)) as daemon:
        variables = next(iter(daemon.stdout or ()), "")
        require(variables, "the daemon has ended")
        yield json.loads(variables)


@contextmanager
def serving(*arguments: str, entrance: Sequence[str] = ()) -> Iterator[Served]:
    """`hba-vicc run`, once PC/SC shows its cards."""
    with scratch_folder() as folder:
        control = ("--socket", str(folder / "control"))
        with running(*entrance, HBA_VICC, "run", *control, *arguments) as daemon:
            require(any("Ctrl-C" in line for line in daemon.stdout or ()), "the daemon has ended")
            variables = subprocess.check_output([HBA_VICC, "env", "--json", *control])
            yield Served(daemon.pid, json.loads(variables))
