"""Shows what an authentication has achieved, by a file or key that was shut before."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from vicc.terminal.c2c.run import Run
from vicc.terminal.card import NOT_ALLOWED, Card
from vicc.terminal.errors import TerminalError
from vicc.terminal.files import read_file
from vicc.terminal.kinds import DF_HCA


class File(NamedTuple):
    sfid: int
    name: str
    content: str


EF_GVD = File(0x03, "EF.GVD", "the protected insurance data")
EF_DM = File(0x04, "EF.DM", "the display message")


def state_before(attempt: Callable[[], object]) -> str:
    """Tries what the protocol is about to allow, and puts the outcome into words."""
    try:
        attempt()
    except TerminalError as error:
        if error.status != NOT_ALLOWED:
            raise
        return "shut before"
    return "open already"


@contextmanager
def opening(run: Run, reader: Card, egk: Card, file: File, demand: str) -> Iterator[None]:
    """Reads the file before the block and after it. `demand` says what its rule asks for."""
    run.phase(f"Before: {file.content}", reader, egk)
    egk.select(*DF_HCA)
    before = state_before(lambda: read_file(egk, file.sfid, file.name))
    yield
    run.phase(f"After: {file.content}", reader, egk)
    try:
        size = len(read_file(egk, file.sfid, file.name))
    except TerminalError as error:
        if error.status == NOT_ALLOWED:
            error.reason = f"the {reader.name} has too few rights; {file.name} {demand}"
        raise
    run.find(f"{file.name} of the {egk.name} was {before}, and is readable now ({size} octets).")
