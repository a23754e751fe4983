"""Whom discovery answers, between two network namespaces that reach nothing else.

The terminal's has 10.47.0.1 and 10.48.0.1; the asker's has 10.47.0.2, 10.47.0.3 and 10.48.0.2.
"""

import json
import sys
from ipaddress import IPv4Address

import pytest

from tests.support.bench import Served, Shell

# It sends each enquiry, and the terminal answers in order. So once the last, a proper one, has its
# answer, all that the others were to get has come.
ASK = """
import json, select, socket, sys
enquiries = json.loads(sys.argv[1])
ears, heard = [], []
for sender, named, target in enquiries:
    ear, mouth = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    ear.bind(("0.0.0.0", 0))
    mouth.bind((sender, 0))
    mouth.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    host, port = socket.inet_aton(named).hex(), ear.getsockname()[1]
    mouth.sendto(bytes.fromhex(f"A00E 8002011E 8104{host} 8202{port:04X}"), (target, 4742))
    ears.append(ear)
assert select.select(ears[-1:], [], [], 50)[0]
for ear in ears:
    heard.append(ear.recv(512).hex() if select.select([ear], [], [], 0.1)[0] else None)
print(json.dumps(heard))
"""
SENT = """
import re
print(re.findall(r"Udp: \\d+ \\d+ \\d+ (\\d+)", open("/proc/net/snmp").read())[0])
"""


def ip(shell, *lines):
    shell.run("sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip -batch -', input="\n".join(lines))


@pytest.fixture
def asker(system):
    with system.spawn("unshare", "--net", "sh", "-c", "echo apart; exec sleep infinity") as other:
        other.wait_for_output("apart")
        pid = str(other.process.pid)
        asker = Shell(system.env, ("nsenter", "-t", pid, "-U", "-n", "--preserve-credentials"))
        for net in (47, 48):
            link = f"link add near{net} type veth peer name far{net} netns {pid}"
            ip(
                system,
                link,
                f"addr add 10.{net}.0.1/24 brd + dev near{net}",
                f"link set near{net} up",
            )
            ip(asker, f"addr add 10.{net}.0.2/24 brd + dev far{net}", f"link set far{net} up")
        ip(asker, "addr add 10.47.0.3/24 dev far47")
        yield asker


def ask(shell, *enquiries):
    """For each sender, named address and target: the terminal's address by its answer, if any."""
    heard = json.loads(shell.run(sys.executable, "-c", ASK, json.dumps(enquiries)).stdout)
    return [answer and str(IPv4Address(bytes.fromhex(answer)[8:12])) for answer in heard]


def packets_sent(shell):
    return int(shell.run(sys.executable, "-c", SENT).stdout)


def test_by_default_it_keeps_to_loopback_and_announces_nothing(system, asker):
    with Served(system, "--reader", "sicct", "--empty") as served:
        assert served.env["HBA_VICC_SICCT"] == "127.0.0.1:4742"
        assert packets_sent(system) == 0
        listing = system.run("cat", *(f"/proc/net/{n}" for n in ("tcp", "udp"))).stdout
        bound = [line.split()[1] for line in listing.splitlines() if "local_address" not in line]
        assert bound == ["0100007F:1286"] * 2
        assert ask(
            system,
            ("127.0.0.1", "10.47.0.2", "127.0.0.1"),
            ("127.0.0.1", "10.47.0.1", "127.0.0.1"),
            ("10.47.0.1", "127.0.0.1", "127.0.0.1"),
            ("127.0.0.1", "127.0.0.2", "127.0.0.1"),
        ) == [None, None, None, "127.0.0.1"]
        assert packets_sent(system) == 4 + 1


@pytest.mark.parametrize(("host", "elsewhere"), [("10.47.0.1", None), ("0.0.0.0", "10.48.0.1")])
def test_on_a_network_it_answers_only_who_has_asked(system, asker, host, elsewhere):
    with Served(system, "--reader", "sicct", "--empty", "--listen", f"sicct={host}:4742"):
        assert ask(
            asker,
            ("10.47.0.2", "10.47.0.3", "10.47.0.1"),
            ("10.47.0.2", "10.47.0.255", "10.47.0.1"),
            ("10.47.0.2", "127.0.0.1", "10.47.0.1"),
            ("10.47.0.2", "10.47.0.2", "10.47.0.1"),
        ) == [None, None, None, "10.47.0.1"]
        assert ask(
            asker,
            ("10.48.0.2", "10.48.0.2", "10.48.0.255"),
            ("10.47.0.2", "10.47.0.3", "10.47.0.255"),
            ("10.47.0.3", "10.47.0.3", "255.255.255.255"),
            ("10.47.0.2", "10.47.0.2", "10.47.0.255"),
        ) == [elsewhere, None, "10.47.0.1", "10.47.0.1"]
        assert packets_sent(system) == 3 + bool(elsewhere)
