"""Eight clients use four cards, while cards are pulled and pcscd is killed."""

import json
import os
import re
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from tests.robustness import soak_client
from tests.robustness.chance import EFFORT
from tests.support.bench import descendants, wait_for
from vicc.control.client import request
from vicc.issuer import throw_away
from vicc.storage import cardfile

APDUS = round(2000 * EFFORT)
"""At least; the clients also go on while a cycle waits for pcscd."""
CYCLES = max(2, APDUS // 8000)
"""In each, two cards are removed and inserted, and pcscd is killed."""
MEMORY_GROWTH = 1536
"""In KiB, from the end of the first cycle. The full soak fails on a leak of 20 bytes an APDU."""

PROFILES = ("hba", "hba", "smc-b", "smc-b")


def order_for(objects, reader, number):
    key, certificate = (
        next(
            obj for obj in objects if re.fullmatch(rf"MF/DF.ESIGN/{kind}\.\w+\.AUT.E256", obj.path)
        )
        for kind in ("PrK", "EF.C")
    )
    return {
        "number": number,
        "reader": reader,
        "iccsn": objects.attributes.iccsn.hex(),
        "key": key.reference,
        "fid": certificate.fid,
        "certificate": certificate.body.hex(),
        "writes": objects.get("MF/DF.HPA/EF.HPD") is not None,
    }


class Clients:
    def __init__(self, running):
        self._running = running

    def counts(self):
        """Of each client, the APDUs and the interruptions so far."""
        for client in self._running:
            assert client.process.poll() is None, client.stderr
        lines = (client.stdout.split("\n")[-2:-1] or ["0 0"] for client in self._running)
        return [tuple(map(int, line.split())) for (line,) in lines]

    def wait_until(self, apdus):
        """Each must keep going: a minute without progress is a hang."""
        while True:
            before = self.counts()
            for _ in range(2):  # The first report may be of a transaction that was long over.
                before = wait_for(lambda before=before: self._all_beyond(before))
            if sum(done for done, _ in before) >= apdus:
                return

    def _all_beyond(self, before):
        now = self.counts()
        return all(new > old for new, old in zip(now, before, strict=True)) and now


def resources(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    memory, threads = (
        int(re.search(rf"{name}:\s+(\d+)", status)[1]) for name in ("VmRSS", "Threads")
    )
    return memory, len(list(Path(f"/proc/{pid}/fd").iterdir())), threads


def least_resources(pid):
    """A write to a card file holds two more descriptors for a moment."""
    samples = [time.sleep(0.01) or resources(pid) for _ in range(20)]
    return tuple(map(min, zip(*samples, strict=True)))


def test_soak(serve, reader_kind, tmp_path):
    # Of each profile one is thrown away and one is a card file, which a removal closes.
    cards = [throw_away(name, instance=slot % 2) for slot, name in enumerate(PROFILES)]
    names = [tmp_path / f"{slot}.card" if slot % 2 else n for slot, n in enumerate(PROFILES)]
    for slot in (1, 3):
        cardfile.create(names[slot], cards[slot])
    served = serve(*names)
    control, daemon = Path(served.env["HBA_VICC_SOCKET"]), served.daemon.process.pid
    readers = [reader["name"] for reader in served.status()["readers"]]

    with ExitStack() as stack:
        orders = [order_for(cards[n % 4], readers[n % 4], n) for n in range(8)]
        command = sys.executable, "-P", soak_client.__file__
        clients = Clients(
            [stack.enter_context(served.spawn(*command, json.dumps(o))) for o in orders]
        )
        clients.wait_until(0)
        usage = []
        for cycle in range(CYCLES):
            for slot in (cycle % 2 * 2, cycle % 2 * 2 + 1):
                request(control, "remove", slot=slot)
                request(control, "insert", slot=slot)
            clients.wait_until(APDUS * (cycle + 0.5) / CYCLES)
            (pcscd,) = (
                p for p in descendants(daemon) if Path(f"/proc/{p}/comm").read_text() == "pcscd\n"
            )
            os.kill(pcscd, signal.SIGKILL)
            clients.wait_until(APDUS * (cycle + 1) / CYCLES)
            usage.append(least_resources(daemon))
        counts = clients.counts()

    apdus, interruptions = map(sum, zip(*counts, strict=True))
    print(f"\n{reader_kind}: {apdus} APDUs, {CYCLES} cycles, {interruptions} interruptions")
    print("KiB, descriptors and threads after each cycle:", *usage)
    # Each client meets every restart and every other cycle's removals, and nothing else.
    assert all(CYCLES <= met <= CYCLES + (CYCLES + 1) // 2 for _, met in counts), counts
    (memory, *handles), (last_memory, *last_handles) = usage[0], usage[-1]
    assert last_memory - memory < MEMORY_GROWTH
    assert all(last <= first for first, last in zip(handles, last_handles, strict=True))
    assert served.daemon.stop() == 0
    assert "Traceback" not in served.daemon.stderr
