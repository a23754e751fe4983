"""An APDU through the SICCT terminal, beside an echo of the same message over the same TLS."""

import os
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from OpenSSL import SSL

from benchmarks.processes import running, serving_with_floor
from benchmarks.report import Row
from benchmarks.sampling import Effort, Trial, equal_to, interleave, require, timed
from vicc import terminal
from vicc.common.addresses import LOOPBACK, split_address
from vicc.readers.sicct import tls
from vicc.readers.sicct.protocol.envelope import COMMAND, EVENT, HEADER, RESPONSE, wrap
from vicc.readers.sicct.settings import VARIABLE

_SELECT_MF = bytes.fromhex("00 A4 04 0C")
_READ_GDO = bytes.fromhex("00 B0 82 00 00")
_OK = b"\x90\x00"
_OPENING = "80 28 00 00 08 6906 1300 1300 1300 00", "80 11 01 00", "80 11 02 00"
"""INIT CT SESSION, and RESET ICC for slots 1 and 2."""


def measure(effort: Effort, folder: Path) -> Iterator[Row]:
    """Waking another core can cost twice an echo, so the scheduler is not left to place either."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})  # The servers inherit it.
    with (
        serving_with_floor("sicct") as environment,
        running(sys.executable, "-m", __name__) as echo,
    ):
        host, port = split_address(environment[VARIABLE], VARIABLE)
        assert port
        assert echo.stdout
        terminal.NetworkTerminal((host, port)).close()  # It pairs.
        ours, theirs = _client(port), _client(int(echo.stdout.readline()))
        for apdu in _OPENING:
            answer = ours(wrap(COMMAND, 0, 0, bytes.fromhex(apdu)))
            require(answer[-2] == _OK[0], f"{apdu} got {answer.hex()}")
        message, to_idle = (wrap(COMMAND, slot, 0, _SELECT_MF) for slot in (1, 2))
        reading = wrap(COMMAND, 1, 0, _READ_GDO)
        gdo = ours(reading)
        require(gdo[HEADER.size] == 0x5A and gdo.endswith(_OK), f"EF.GDO is {gdo.hex()}")
        trials: list[Trial] = [
            timed(lambda: ours(message), equal_to(wrap(RESPONSE, 1, 0, _OK))),
            timed(lambda: theirs(message), equal_to(message)),
            timed(lambda: ours(to_idle), equal_to(wrap(RESPONSE, 2, 0, _OK))),
            timed(lambda: ours(reading), equal_to(gdo)),
        ]
        together = interleave(effort.rounds(100), *trials, burst=50)
        os.sched_setaffinity(0, {min(cores)})
        apart = interleave(effort.rounds(100), *trials, burst=50)
    os.sched_setaffinity(0, cores)
    baseline = "a process that echoes the message, on the same TLS library and suite"
    yield Row("SELECT MF through the SICCT terminal", apart[0], baseline, apart[1]).at_most(1.5)
    yield Row("floor: the same with a card that does nothing", apart[2], "that echo", apart[1])
    yield Row("READ BINARY of EF.GDO by its short identifier", apart[3], "that echo", apart[1])
    yield Row(
        "SELECT MF, with the client on the terminal's core",
        together[0],
        "that echo, likewise",
        together[1],
    )


def _secured(connection: socket.socket) -> SSL.Connection:
    pem = terminal.KonnektorIdentity.from_pki()
    key = load_pem_private_key(pem.key.encode(), None)
    assert isinstance(key, tls.PrivateKey)
    identity = tls.Identity(x509.load_pem_x509_certificate(pem.certificate.encode()), key)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return SSL.Connection(tls.context(identity, tls.ECC_SUITES), connection)


def _client(port: int) -> Callable[[bytes], bytes]:
    """The leanest there can be, as its time counts on both sides."""
    secured = _secured(socket.create_connection((LOOPBACK, port)))
    secured.set_connect_state()

    def exchange(message: bytes) -> bytes:
        secured.send(message)
        while (answer := secured.recv(tls.MAX_RECORD))[0] == EVENT:
            pass
        return answer

    return exchange


def _echo() -> None:
    with socket.create_server((LOOPBACK, 0)) as listener:
        print(listener.getsockname()[1], flush=True)
        secured = _secured(listener.accept()[0])
    secured.set_accept_state()
    with suppress(SSL.Error):
        while True:
            secured.send(secured.recv(tls.MAX_RECORD))


if __name__ == "__main__":
    _echo()
