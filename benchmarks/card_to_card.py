"""A gSMC-K and an HBA authenticate each other and agree on session keys, through pcscd."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.processes import serving
from benchmarks.report import Row
from benchmarks.sampling import Effort, Figure, interleave, require, timed
from cos.access.modes import command_name
from cos.apdu import Header
from vicc import terminal
from vicc.layers.timing.reference import reference_ms

_DTBS_SENDER = "flagTI.55"
_KEY_AGREEMENT_STEPS = 2


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    with serving("gsmc-k", "hba", "--private") as daemon:
        os.environ.update(daemon.environment)
        with terminal.connect(0) as module, terminal.connect(1) as card:
            trial = timed(partial(terminal.trusted_channel, module, card), _check)
            (ours,) = interleave(effort.rounds(200), trial)
            sent: list[terminal.Exchange] = []
            module.observers.append(sent.append)
            card.observers.append(sent.append)
            trial()
    due = sum(map(_reference_ms, sent)) / 1000
    row = Row(
        "mutual card-to-card authentication with session keys, through pcscd",
        ours,
        f"the sum of the gemSpec_COS 18 reference times for its {len(sent)} commands",
        Figure.of([due]),
    )
    yield row.judged("at most 1/20", row.ratio <= 1 / 20)


def _check(rights: tuple[terminal.Right, ...]) -> None:
    """The HBA has told them under the new keys, and the gSMC-K has checked that answer."""
    require(_DTBS_SENDER in [right.name for right in rights], f"the HBA grants only {rights}")


def _reference_ms(exchange: terminal.Exchange) -> float:
    """For ELC256 and AES128, which are listed first, and without the time per octet."""
    cla, ins, p1, p2 = bytes.fromhex(exchange.command[:8])
    name = command_name(Header(cla & 0x90, ins, p1, p2))
    if name == "GENERAL AUTHENTICATE":
        return reference_ms("session keys for secure messaging", "ELC256") / _KEY_AGREEMENT_STEPS
    return reference_ms(name)
