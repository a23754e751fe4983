"""The whole life of `hba-vicc exec -- true`, beside a pcscd's start, and its first time."""

import os
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from benchmarks import bare_pcscd, idle_card
from benchmarks.processes import HBA_VICC
from benchmarks.report import Row
from benchmarks.sampling import Effort, equal_to, interleave, timed
from cos.objects import PrivateKeyObject
from vicc.cards.opening import read_card
from vicc.issuer import keygen
from vicc.issuer.pki import _KEY_SIZES
from vicc.readers import t1, vpcd


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    ours, usual, least = interleave(
        effort.rounds(15),
        timed(_exec, equal_to(0)),
        partial(_pcscd_then_card, folder),
        partial(_card_then_pcscd, folder),
    )
    work = "`hba-vicc exec -- true`, cached card"
    yield Row(work, ours, "a bare pcscd with vpcd until it shows a card", usual).at_most(1.5)
    yield Row(work, ours, "the same with a T=1 reader whose card is in before pcscd starts", least)


def measure_first(effort: Effort, folder: Path) -> Iterator[Row]:
    with read_card("hba") as opened:
        keys = opened.card.objects.all(PrivateKeyObject)
    sizes = _KEY_SIZES | {obj.path: keygen.size_of(obj.key) for obj in keys if obj.key}

    def on_a_new_machine() -> int:
        home = tempfile.mkdtemp(dir=folder)
        return _exec(XDG_DATA_HOME=f"{home}/data", XDG_CACHE_HOME=f"{home}/cache")

    first, later, floor = interleave(
        effort.rounds(7),
        timed(on_a_new_machine, equal_to(0)),
        timed(_exec, equal_to(0)),
        timed(lambda: keygen.generate(sizes).keys(), equal_to(sizes.keys())),
    )
    yield Row("the first `exec` on a machine", first, "a later one", later).at_most(3)
    work = f"floor: only generating its {len(sizes)} keys, on all cores"
    yield Row(work, floor, "a later one", later)


def _exec(**variables: str) -> int:
    return subprocess.call([HBA_VICC, "exec", "--", "true"], env=os.environ | variables)


def _pcscd_then_card(folder: Path) -> float:
    """A card can connect only once vpcd listens, so it is seen at pcscd's second poll."""
    with bare_pcscd.own_network() as network:
        readers = vpcd.create(1, folder, network.new_socket)
        way = network.new_socket(), bare_pcscd.vpcd_ports(readers)[0]
        card = threading.Thread(target=_stay_inserted, args=way)
        start = time.perf_counter()
        with bare_pcscd.started(folder, readers, network.entrance) as probe:
            card.start()
            bare_pcscd.wait_for_card(probe, readers.slots[0].name)
            elapsed = time.perf_counter() - start
        card.join()
    return elapsed


def _stay_inserted(link: socket.socket, port: int) -> None:
    with suppress(ConnectionError):
        idle_card.serve(link, port)


def _card_then_pcscd(folder: Path) -> float:
    readers = t1.create(1)
    (slot,) = readers.slots
    slot.insert(idle_card.IdleCard())
    slot.start()
    start = time.perf_counter()
    with bare_pcscd.started(folder, readers) as probe:
        bare_pcscd.wait_for_card(probe, slot.name)
        return time.perf_counter() - start
