"""SELECT from one PC/SC client, through one pcscd and vpcd, to three cards."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from benchmarks import bare_pcscd, idle_card, pcsc
from benchmarks.hba import SELECT_MF
from benchmarks.processes import running, serving
from benchmarks.report import Row
from benchmarks.sampling import Effort, interleave
from vicc.readers import vpcd
from vicc.readers.probe import SOCKET_VARIABLE

DEBIAN_VICC = Path("/usr/bin/vicc")
DEBIAN_CRYPTODOME = Path("/usr/lib/python3/dist-packages/Cryptodome")

_DEBIAN_MODULES = "/usr/lib/python3/site-packages/virtualsmartcard"
_SELECT_MF_BY_FID = bytes.fromhex("00 A4 00 0C 02 3F00")


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    has_debian = DEBIAN_VICC.exists() and DEBIAN_CRYPTODOME.exists()
    with bare_pcscd.own_network() as network, ExitStack() as stack:
        readers, entrance = vpcd.create(3, folder, network.new_socket), network.entrance
        ports = [str(port) for port in bare_pcscd.vpcd_ports(readers)]
        probe = stack.enter_context(bare_pcscd.started(folder, readers, entrance))
        os.environ[SOCKET_VARIABLE] = str(probe.path)
        stack.enter_context(running(*entrance, sys.executable, idle_card.__file__, ports[1]))
        if has_debian:
            stack.enter_context(_debian_vicc(ports[2], folder, entrance))
        stack.enter_context(
            serving("hba", "--host", "127.0.0.1", "--port", ports[0], entrance=entrance)
        )

        commands = [SELECT_MF, SELECT_MF] + [_SELECT_MF_BY_FID] * has_debian
        trials = []
        for index, command in enumerate(commands):
            bare_pcscd.wait_for_card(probe, readers.slots[index].name)
            trials.append(stack.enter_context(pcsc.connect(index)).trial(command))

        work = "SELECT through pcscd and vpcd"
        ours, idle = interleave(effort.rounds(1000), *trials[:2], burst=20)
        yield Row(work, ours, "a card that does nothing", idle).at_most(1.5)
        if has_debian:
            ours, debian = interleave(effort.rounds(10), trials[0], trials[2], burst=10)
            yield Row(work, ours, "Debian's vicc", debian)
        else:
            print("Debian's vicc is left out, as it is not installed.", file=sys.stderr)


def _debian_vicc(
    port: str, folder: Path, entrance: list[str]
) -> AbstractContextManager[subprocess.Popen[str]]:
    """As shipped, it finds neither its own modules nor `Crypto`, which Debian has renamed."""
    (folder / "Crypto").symlink_to(DEBIAN_CRYPTODOME)
    arguments = ("--type", "iso7816", "--hostname", "127.0.0.1", "--port", port)
    return running(
        *entrance, str(DEBIAN_VICC), *arguments, env={"PYTHONPATH": f"{folder}:{_DEBIAN_MODULES}"}
    )
