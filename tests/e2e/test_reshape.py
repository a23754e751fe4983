"""Clients that live on while the readers change, as they do in a pytest process."""

import os
import signal
import socket
import struct
import sys

import pytest
from smartcard import scard

from tests.support.bench import Shell, wait_for
from tests.support.ccid_bench import PcscError, open_bench
from tests.support.echo_card import EchoCard
from tests.support.system import require_serial_driver
from vicc.common.errors import ViccError
from vicc.daemon import ReaderKind
from vicc.readers import t1

ECHO = bytes.fromhex("00 EE 01 02")
NAMES = {
    "t1": lambda n: f"hba-vicc T=1 {n:02X} 00",
    "pinpad": lambda n: f"hba-vicc PIN pad {n:02X} 00",
    "vpcd": lambda n: f"hba-vicc vpcd {n // 2} 00 {n % 2:02X}",
}

WATCHER = """
import sys, threading
from smartcard.scard import *
_, context = SCardEstablishContext(SCARD_SCOPE_USER)
states = [(sys.argv[1], SCARD_STATE_UNAWARE)]
while True:
    code, changed = SCardGetStatusChange(context, INFINITE, states)
    if code:
        break
    states = [(name, state) for name, state, _ in changed]
    present = states[0][1] & SCARD_STATE_PRESENT
    print("present" if present else "empty", flush=True)
    if present:
        def cancel():
            while not threading.Event().wait(0.05):
                SCardCancel(context)
        threading.Thread(target=cancel, daemon=True).start()
print("cancelled" if code == SCARD_E_CANCELLED else code, flush=True)
"""


@pytest.fixture
def bench():
    with open_bench(2, kind="vpcd", changeable=True) as bench:
        yield bench


def code_of(call, *arguments):
    with pytest.raises(PcscError) as refusal:
        call(*arguments)
    return refusal.value.code


@pytest.mark.parametrize(
    "shapes",
    [
        [("vpcd", 3), ("vpcd", 2), ("vpcd", 16), ("vpcd", 1)],
        [("t1", 16), ("pinpad", 2), ("t1", 3), ("t1", 1), ("vpcd", 1), ("t1", 2)],
    ],
    ids=["counts", "kinds"],
)
def test_one_context_lists_and_uses_just_the_readers_asked_for(bench, shapes):
    if any(kind != "vpcd" for kind, _ in shapes):
        require_serial_driver()
    for kind, count in shapes:
        bench.backend.reshape(ReaderKind(kind), count)
        names = [NAMES[kind](number) for number in range(count)]
        assert bench.call("SCardListReaders", bench.context, []) == [names]
        assert [slot.name for slot in bench.slots] == names
        assert bench.insert(EchoCard(), count - 1).transmit(ECHO) == ECHO + b"\x90\x00"
        bench.slots[-1].remove()


def test_fewer_readers_need_no_new_pcscd_and_hide_the_others(bench):
    pid, second = bench.pcscd.pid, bench.slots[1].name
    bench.backend.reshape(ReaderKind.VPCD, 1)
    assert bench.pcscd.pid == pid
    direct = (bench.context, second, scard.SCARD_SHARE_DIRECT, 0)
    assert code_of(bench.call, "SCardConnect", *direct) == scard.SCARD_E_UNKNOWN_READER


def test_a_handle_of_a_former_pcscd_is_that_of_a_removed_card(bench):
    kept, dropped = bench.insert(EchoCard()), bench.connect()
    bench.slots[0].remove()
    bench.backend.reshape(ReaderKind.VPCD, 4)
    assert code_of(kept.reconnect, scard.SCARD_LEAVE_CARD) == scard.SCARD_E_NO_SMARTCARD
    bench.insert(card := EchoCard())
    assert code_of(kept.transmit, ECHO) == scard.SCARD_W_REMOVED_CARD
    assert code_of(bench.call, "SCardStatus", dropped.handle) == scard.SCARD_W_REMOVED_CARD
    dropped.close()
    kept.reconnect(scard.SCARD_RESET_CARD)
    assert card.resets[-1] == "warm"
    assert kept.transmit(ECHO) == ECHO + b"\x90\x00"
    kept.close()
    bench.call("SCardReleaseContext", bench.context)


def test_a_card_in_a_new_pcscd_is_not_taken_for_the_former(bench):
    bench.insert(EchoCard()).close()
    unaware = [(bench.slots[0].name, scard.SCARD_STATE_UNAWARE)]
    (((name, state, _),),) = bench.call("SCardGetStatusChange", bench.context, 0, unaware)
    asked = ("SCardGetStatusChange", bench.context, 30, [(name, state)])
    assert code_of(bench.call, *asked) == scard.SCARD_E_TIMEOUT
    bench.slots[0].remove()
    bench.backend.reshape(ReaderKind.VPCD, 4)
    bench.insert(EchoCard()).close()
    assert bench.call(*asked)[0][0][1] & scard.SCARD_STATE_CHANGED


def test_a_wait_outlasts_a_new_pcscd_and_can_be_cancelled(bench):
    command = (sys.executable, "-c", WATCHER, bench.slots[0].name)
    with Shell(bench.environment).spawn(*command) as watcher:
        watcher.wait_for_output("empty")
        bench.backend.reshape(ReaderKind.VPCD, 4)
        bench.slots[0].insert(EchoCard())
        watcher.wait_for_output("present\ncancelled")


def test_a_context_outlives_a_crash(bench):
    connection, old = bench.insert(EchoCard()), bench.pcscd.pid
    os.kill(old, signal.SIGKILL)
    wait_for(lambda: bench.pcscd.pid != old)
    assert code_of(connection.transmit, ECHO) == scard.SCARD_W_REMOVED_CARD
    assert bench.insert(EchoCard()).transmit(ECHO) == ECHO + b"\x90\x00"


def test_readers_that_cannot_be_had_leave_the_former_ones(bench, monkeypatch):
    monkeypatch.setattr(t1, "DRIVER", "libmissing.so")
    with pytest.raises(ViccError, match="is missing"):
        bench.backend.reshape(ReaderKind.PINPAD, 1)
    assert (bench.backend.kind, len(bench.slots)) == ("vpcd", 2)
    assert bench.insert(EchoCard(), 1).transmit(ECHO) == ECHO + b"\x90\x00"


def test_the_longest_apdus_pass(bench):
    apdu = bytes.fromhex("00 EE 00 00 00 FFF0") + bytes(0xFFF0)
    assert bench.insert(EchoCard()).transmit(apdu) == apdu + b"\x90\x00"


@pytest.mark.parametrize(("size", "command"), [(0, 0x99), (1 << 30, 0x09), (2, 0x09), (4, 0x04)])
def test_a_malformed_request_ends_that_connection_alone(bench, size, command):
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(bench.environment["PCSCLITE_CSOCK_NAME"])
        client.sendall(struct.pack("=II", size, command) + bytes(size % 8))
        assert client.recv(1) == b""
    assert bench.insert(EchoCard()).transmit(ECHO) == ECHO + b"\x90\x00"
