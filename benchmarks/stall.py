"""The slowest answer of one card while another in the same daemon generates an RSA key."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import hba, pcsc
from benchmarks.processes import serving
from benchmarks.report import Row
from benchmarks.sampling import Effort, Figure, require
from vicc.readers.config import MAX_SLOTS

_BITS = 3072
_GENERATE = bytes.fromhex("00 46 C0 02 00 0000")
_GENERATOR = f"""
format = 1

[card]
label = "Generator"
atr = "3B D0 97 FF 81 B1 FE 45 1F C7 EB"

[MF]
type = "folder"
fid = "3F00"

["MF/PrK.NEW"]
type = "rsa-private-key"
id = "02"
bits = {_BITS}
algorithms = ["signPSS"]
contact.activated."GENERATE ASYMMETRIC KEY PAIR" = "ALWAYS"
"""


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    (profile := folder / "generator.toml").write_text(_GENERATOR)
    others = 1 if effort.quick else MAX_SLOTS - 1
    during, apart, generations, keys = [], [], [], set()
    with serving("--private", str(profile), *["hba"] * others) as daemon:
        os.environ.update(daemon.environment)
        with pcsc.connect(0) as generator, pcsc.connect(1) as card, ThreadPoolExecutor(1) as pool:
            select = card.trial(hba.SELECT_MF)
            select()
            for _ in range(1 + effort.rounds(20)):
                start, key = time.perf_counter(), pool.submit(generator.send, _GENERATE)
                during.append(max([select(), *(select() for _ in iter(key.done, True))]))
                generations.append(time.perf_counter() - start)
                keys.add(key.result())

                end, times = time.perf_counter() + generations[-1], [select()]
                while time.perf_counter() < end:
                    times.append(select())
                apart.append(max(times))
    fresh = len(keys) == len(generations) and all(len(key) > _BITS // 8 for key in keys)
    require(fresh, "the card has not generated a new key each time")

    work = f"slowest SELECT while another of {others + 1} cards generates an RSA-{_BITS} key"
    row = Row(work, Figure.of(during), "the generation", Figure.of(generations))
    yield row.judged("no stall: at most 1/10", row.ratio <= 1 / 10)
    yield Row(work, row.ours, "the slowest in as long a time without one", Figure.of(apart))
