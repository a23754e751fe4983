"""Cards come and go as quickly as pcscd allows, while clients are at work."""

import os
import re
import sys
from contextlib import ExitStack

import pytest
from smartcard import scard

from tests.support.bench import Shell, wait_for
from tests.support.ccid_bench import PcscError, open_bench
from tests.support.echo_card import EchoCard
from vicc.common.presence import CardPulled
from vicc.readers import poller

SWAPS = int(os.environ.get("SWAPS", 40))
WHO = bytes.fromhex("00 CA 00 00 00")

# It prints each answer, or each failure, that differs from the one before it on the same handle.
BUSY_CLIENT = """
import sys, time
from smartcard.scard import *
_, context = SCardEstablishContext(SCARD_SCOPE_USER)
while True:
    code, handle, protocol = SCardConnect(context, sys.argv[1], SCARD_SHARE_SHARED, 2)
    said = None
    while code == 0 and SCardStatus(handle)[0] != SCARD_W_REMOVED_CARD:
        failure, response = SCardTransmit(handle, protocol, [0, 0xCA, 0, 0, 0])
        heard = "failed" if failure or not response else "card" + bytes(response[:-2]).decode()
        if heard != said:
            print(said := heard, end=" ", flush=True)
    if code == 0:
        print(flush=True)
        SCardDisconnect(handle, SCARD_LEAVE_CARD)
    time.sleep(0.0005)
"""


class Numbered(EchoCard):
    def __init__(self, number):
        super().__init__()
        self.name = b"%d" % number

    def transmit(self, apdu):
        return self.name + b"\x90\x00"


def events(bench, slot):
    """How many insertions and removals pcscd has counted."""
    unaware = [(slot.name, scard.SCARD_STATE_UNAWARE)]
    (((_, state, _),),) = bench.call("SCardGetStatusChange", bench.context, 0, unaware)
    return state >> 16


def swap_under_load(bench, swaps):
    slot, neighbour = bench.slots
    with ExitStack() as stack:
        shell = Shell(bench.environment)
        *clients, bystander = (
            stack.enter_context(shell.spawn(sys.executable, "-c", BUSY_CLIENT, reader.name))
            for reader in (slot, slot, neighbour)
        )
        for client in (*clients, bystander):
            client.wait_for_output("card")
        before, connection = events(bench, slot), bench.connect()
        for number in range(1, swaps + 1):
            former, connection = connection, bench.insert(Numbered(number))
            with pytest.raises(PcscError) as refusal:
                former.transmit(WHO)
            assert refusal.value.code == scard.SCARD_W_REMOVED_CARD
            former.close()
            assert connection.transmit(WHO) == b"%d\x90\x00" % number
        assert events(bench, slot) - before == 2 * swaps
        for client in clients:
            client.wait_for_output(f"card{swaps} ")
            handles = client.stdout.splitlines()
            assert [line for line in handles if len(set(re.findall(r"card\d+", line))) > 1] == []
        assert bystander.stdout == "card0 "


@pytest.mark.parametrize("changeable", [False, True], ids=["direct", "relayed"])
def test_no_swap_is_missed(reader_kind, changeable):
    cards = [Numbered(0), Numbered(0)]
    with open_bench(2, kind=reader_kind, cards=cards, changeable=changeable) as bench:
        pid = bench.pcscd.pid
        swap_under_load(bench, SWAPS)
        assert bench.pcscd.pid == pid


def test_where_wchan_is_hidden_nothing_is_signalled_and_no_swap_missed(reader_kind, monkeypatch):
    read = poller._Thread._read
    monkeypatch.setattr(
        poller._Thread, "_read", lambda self, name: b"0" if name == "wchan" else read(self, name)
    )
    monkeypatch.setattr(poller, "_tgkill", lambda: pytest.fail("a signal was sent"))
    with open_bench(2, kind=reader_kind, cards=[Numbered(0), Numbered(0)]) as bench:
        swap_under_load(bench, 2)


def test_a_card_that_came_and_went_unawaited_does_not_hide_the_next(reader_kind):
    with open_bench(kind=reader_kind) as bench:
        for number in range(20):
            bench.slots[0].remove()
            bench.slots[0].insert(EchoCard())
            assert bench.insert(Numbered(number)).transmit(WHO) == b"%d\x90\x00" % number


def test_the_poll_is_woken_in_that_reader_alone(reader_kind):
    with open_bench(2, kind=reader_kind) as bench:
        thread = poller._Thread.at(bench.pcscd.pid, 3)
        wait_for(thread.is_asleep)
        signalled = []
        with pytest.MonkeyPatch.context() as patch:
            send = poller._tgkill()
            patch.setattr(poller, "_tgkill", lambda: lambda *a: signalled.append(a[:2]) or send(*a))
            for _ in range(5):
                bench.insert(EchoCard(), 1).close()
        assert set(signalled) == {(bench.pcscd.pid, thread._tid)}


def test_a_client_hears_of_a_removal_in_mid_command(reader_kind):
    def pull(apdu):
        raise CardPulled

    with open_bench(kind=reader_kind) as bench:
        card = EchoCard()
        card.transmit = pull
        connection = bench.insert(card)
        with pytest.raises(PcscError):
            connection.transmit(WHO)
        bench.slots[0].wait_until_gone()
        with pytest.raises(PcscError) as refusal:
            connection.transmit(WHO)
        assert refusal.value.code == scard.SCARD_W_REMOVED_CARD
