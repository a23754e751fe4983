"""A pcscd with no daemon of ours behind it, for the baselines."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from benchmarks.processes import wait_for
from benchmarks.sampling import require
from vicc.readers import vpcd
from vicc.readers.config import Readers
from vicc.readers.network import Network
from vicc.readers.pcscd import PrivatePcscd
from vicc.readers.probe import Probe


def own_network() -> closing[Network]:
    """For vpcd, which listens on every interface that it sees."""
    network = Network.create()
    require(network, "vpcd needs a network namespace. Allow unprivileged user namespaces")
    assert network
    return closing(network)


@contextmanager
def started(folder: Path, readers: Readers, entrance: Sequence[str] = ()) -> Iterator[Probe]:
    """Once it lists the readers."""
    pcscd = PrivatePcscd(folder, readers.entries, entrance=entrance)
    with ExitStack() as stack:
        for slot in readers.slots:
            stack.callback(slot.close)
        stack.callback(pcscd.stop)
        pcscd.start()
        probe = stack.enter_context(closing(Probe(pcscd.socket_path)))
        listed = probe.readers()
        pcscd.check()
        require(listed, f"pcscd lists no reader. It said:{pcscd.last_words}")
        yield probe


def vpcd_ports(readers: Readers) -> list[int]:
    """In the order of the slots."""
    firsts = (int(entry.device.rpartition(":")[2]) for entry in readers.entries)
    return [first + slot for first in firsts for slot in range(vpcd.SLOTS_PER_ENTRY)]


def wait_for_card(probe: Probe, reader: str) -> None:
    wait_for(lambda: probe.shows_card(reader), f"a card in {reader}")
