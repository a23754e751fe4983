"""The default reader as users meet it: with the HBA in it, and off the network."""

import os
from contextlib import suppress
from pathlib import Path

import pytest
from cryptography import x509

from tests.support.bench import HBA_VICC, descendants
from tests.support.system import require_serial_driver


def tcp_sockets(pid):
    """The local addresses of the TCP sockets that a process holds, listening or not."""
    held = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            held.add(os.fspath(descriptor.readlink()))
    tables = Path(f"/proc/{pid}/net").glob("tcp*")
    rows = [row.split() for table in tables for row in table.read_text().splitlines()[1:]]
    return [row[1] for row in rows if f"socket:[{row[9]}]" in held]


@pytest.mark.parametrize(
    ("options", "uses_tcp"), [((), False), (("--reader", "vpcd"), True)], ids=["default", "vpcd"]
)
def test_only_vpcd_opens_a_tcp_port(shell, options, uses_tcp):
    if not uses_tcp:
        require_serial_driver()
    command = ("sh", "-c", "echo cards are ready; exec sleep 60")
    with shell.spawn(*HBA_VICC, "exec", *options, "--", *command) as running:
        running.wait_for_output("cards are ready")
        family = [running.process.pid, *descendants(running.process.pid)]
        assert "pcscd\n" in [Path(f"/proc/{pid}/comm").read_text() for pid in family]
        assert any(map(tcp_sockets, family)) == uses_tcp


@pytest.mark.spec("gemSpec_COS 11.2.1")
def test_a_certificate_is_read_with_one_extended_apdu(serve_once):
    require_serial_driver()
    result = serve_once("hba").python("""
        card = connect()
        print(card.send("00 A4 04 0C 0A A000000167455349474E"), card.send("00 B0 81 00 00 0000"))
    """)
    selected, response = map(bytes.fromhex, result.stdout.split())
    assert selected == response[-2:] == b"\x90\x00"
    assert len(response) > 3 * 254
    assert x509.load_der_x509_certificate(response[:-2]).public_key().key_size == 2048
