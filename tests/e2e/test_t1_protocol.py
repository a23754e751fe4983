"""The card's T=1 against libccid's, through a real pcscd."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from smartcard import scard

from tests.support.ccid_bench import PcscError, open_bench
from tests.support.echo_card import EchoCard, Slow
from vicc.common.presence import CardPulled
from vicc.readers.t1.protocol import T1

h = bytes.fromhex
OK = h("9000")
SHORT = h("00 EE 00 00 02 ABCD")

# With BWI 0, libccid gives up after 1.1 s: a block waiting time of 89 ms, and its own margin.
IMPATIENT_ATR = h("3B 90 96 81 31 FE 05 4D")
LONGER_THAN_THAT = 1.6


def extended(size):
    return h("00 EE 00 00 00") + size.to_bytes(2) + bytes(n % 251 for n in range(size)) + h("0000")


class Line:
    """Records the blocks that pass, and damages those whose numbers it is given."""

    def __init__(self, monkeypatch):
        self.to_card, self.to_host = [], []
        self.damage_to_card = self.damage_to_host = ()
        receive, send = T1.receive, T1._send
        monkeypatch.setattr(
            T1,
            "receive",
            lambda t1, raw: receive(t1, self._carry(raw, self.to_card, self.damage_to_card)),
        )
        monkeypatch.setattr(
            T1,
            "_send",
            lambda t1, block: self._carry(send(t1, block), self.to_host, self.damage_to_host),
        )

    @staticmethod
    def _carry(raw, log, damaged):
        log.append(raw)
        return raw[:-1] + bytes([raw[-1] ^ 0x40]) if len(log) in damaged else raw

    @property
    def pcbs(self):
        return tuple(bytes(raw[1] for raw in log) for log in (self.to_card, self.to_host))


@pytest.fixture
def card():
    return EchoCard()


@pytest.fixture
def bench(card):
    with open_bench(cards=[card]) as bench:
        yield bench


@pytest.fixture
def connection(bench):
    return bench.connect()


@pytest.fixture
def line(connection, monkeypatch):
    return Line(monkeypatch)


@pytest.mark.spec("gemSpec_COS 11.2.1")
def test_libccid_selects_t1_and_sets_ifsd(bench, monkeypatch):
    line = Line(monkeypatch)
    assert bench.connect().protocol == scard.SCARD_PROTOCOL_T1
    assert (line.to_card, line.to_host) == ([h("00 C1 01 FE 3E")], [h("00 E1 01 FE 1E")])


def test_extended_apdus_are_chained_both_ways(connection, card, line):
    assert connection.transmit(extended(700)) == extended(700) + OK
    assert line.pcbs == (h("20 60 00 90 80"), h("90 80 20 60 00"))

    for size in (243, 244, 245, 246, 497, 499, 65000):  # Around the ends of blocks, and very long.
        assert connection.transmit(extended(size)) == extended(size) + OK


def test_the_longest_apdu_arrives_and_a_longer_one_is_refused(connection, card):
    longest = h("00 D6") + extended(65535)[2:]
    assert connection.transmit(longest) == OK
    assert connection.transmit(longest + b"\0") == h("6700")
    assert connection.transmit(SHORT) == SHORT + OK
    assert card.commands == [longest, SHORT]


@pytest.mark.spec("ISO/IEC 7816-3 11.6.3")
@pytest.mark.parametrize(
    ("to_card", "to_host", "pcbs"),
    [
        pytest.param({1}, (), ("00 00", "81 00"), id="the command"),
        pytest.param((), {1}, ("00 81", "00 00"), id="the response"),
        pytest.param({2}, {1}, ("00 81 81", "00 91 00"), id="the response and the complaint"),
        pytest.param({1}, {1}, ("00 81 00", "81 82 00"), id="the command and the complaint"),
    ],
)
def test_a_damaged_block_is_repeated(connection, card, line, to_card, to_host, pcbs):
    line.damage_to_card, line.damage_to_host = to_card, to_host
    assert connection.transmit(SHORT) == SHORT + OK
    assert card.commands == [SHORT]
    assert line.pcbs == tuple(map(h, pcbs))


@pytest.mark.parametrize("direction", ["damage_to_card", "damage_to_host"])
def test_any_block_of_a_chain_may_be_damaged(connection, card, line, direction):
    for position in range(1, 6):
        setattr(line, direction, {len(line.to_card) + position})
        assert connection.transmit(extended(700)) == extended(700) + OK
        assert len(card.commands) == position
        assert len(line.to_card) == 6 * position  # Five blocks and one repetition each time.


def test_libccid_resynchronises_when_repeating_does_not_help(connection, card, line):
    connection.transmit(SHORT)
    line.damage_to_card, line.damage_to_host = {2, 3, 4}, {2, 3, 4}
    assert connection.transmit(SHORT) == SHORT + OK
    assert line.pcbs == (h("00 40 91 91 C0 00"), h("00 91 91 91 E0 00"))
    assert card.commands == [SHORT, SHORT]


@pytest.mark.parametrize("damaged", [(), {2}], ids=["clean line", "a WTX block damaged"])
def test_a_command_may_outlast_the_block_waiting_time(monkeypatch, damaged):
    card = EchoCard(IMPATIENT_ATR)
    slow = Slow(card, LONGER_THAN_THAT)
    with open_bench(cards=[slow]) as bench:
        connection, line = bench.connect(), Line(monkeypatch)
        line.damage_to_host = damaged
        assert connection.transmit(SHORT) == SHORT + OK
        assert h("00 C3 01 01 C3") in line.to_host
        assert h("00 E3 01 01 E3") in line.to_card
        slow.released.set()
        assert connection.transmit(extended(300)) == extended(300) + OK
    assert card.commands == [SHORT, extended(300)]


def test_without_wtx_libccid_gives_up_on_that_command(monkeypatch):
    monkeypatch.setattr("vicc.readers.t1.reader.Reader.keep_alive", lambda reader: b"")
    slow = Slow(EchoCard(IMPATIENT_ATR), LONGER_THAN_THAT)
    with open_bench(cards=[slow]) as bench, pytest.raises(PcscError):
        bench.connect().transmit(SHORT)


@pytest.mark.spec("gemSpec_COS N023.920")
def test_warm_and_cold_resets_are_told_apart(connection, card):
    for disposition, expected in [
        (scard.SCARD_RESET_CARD, {"warm"}),
        (scard.SCARD_UNPOWER_CARD, {"cold"}),
    ]:
        connection.transmit(SHORT)  # Leaves both sequence numbers at 1, or at 0.
        card.resets.clear()
        connection.reconnect(disposition)
        assert set(card.resets) == expected
        assert connection.transmit(SHORT) == SHORT + OK


T0, T1_ = scard.SCARD_PROTOCOL_T0, scard.SCARD_PROTOCOL_T1


@pytest.mark.parametrize(
    ("atr", "asked", "protocol"),
    [
        pytest.param("3B 80 80 01 01", T0 | T1_, T1_, id="contactless"),
        pytest.param("3B 80 80 01 01", T0, T0, id="contactless as T=0"),
        pytest.param("3B 02 14 50", T0 | T1_, T0, id="T=0 alone"),
        pytest.param("3B 10 96", T0 | T1_, T0, id="T=0 with PPS"),
        pytest.param("3B 80 81 71 10 45 01 24", T1_, T1_, id="CRC and IFSC 16"),
        pytest.param("3B 90 11 91 81 31 FE 45 1B", T1_, T1_, id="specific mode"),
    ],
)
def test_other_answers_to_reset(atr, asked, protocol):
    command = h("00 EE 00 00 C8") + bytes(range(200))
    with open_bench(cards=[EchoCard(h(atr))]) as bench:
        connection = bench.connect(protocols=asked)
        assert connection.protocol == protocol
        assert connection.transmit(command) == command + OK


def test_a_slow_command_completes_under_t0():
    with open_bench(cards=[Slow(EchoCard(h("3B 80 40 01")), 1.0)]) as bench:  # WI 1.
        assert bench.connect().transmit(SHORT) == SHORT + OK


def test_sixteen_readers_each_reach_their_own_card():
    cards = [EchoCard() for _ in range(16)]
    with open_bench(16, cards=cards) as bench:
        assert bench.call("SCardListReaders", bench.context, []) == [[s.name for s in bench.slots]]
        for number in range(16):
            bench.connect(number).transmit(bytes([0, 0xEE, 0, number]))
    assert [card.commands for card in cards] == [[bytes([0, 0xEE, 0, n])] for n in range(16)]


def test_a_swap_invalidates_the_old_connection(bench, connection):
    successor = EchoCard()
    assert bench.insert(successor).transmit(SHORT) == SHORT + OK
    with pytest.raises(PcscError) as raised:
        connection.transmit(SHORT)
    assert raised.value.code == scard.SCARD_W_REMOVED_CARD
    assert successor.commands == [SHORT]


def test_pcscd_sees_a_removal_while_the_command_still_runs():
    slow = Slow(EchoCard(), 30)
    with open_bench(cards=[slow]) as bench, ThreadPoolExecutor() as threads:
        exchange = threads.submit(bench.connect().transmit, SHORT)
        assert slow.started.wait(10)
        removal = threads.submit(bench.slots[0].remove)
        try:
            assert isinstance(exchange.exception(10), PcscError)
            while bench.slots[0].shows_card():
                assert not removal.done()
                time.sleep(0.02)
        finally:
            slow.released.set()
        removal.result()
        assert bench.insert(EchoCard()).transmit(SHORT) == SHORT + OK


def test_a_card_may_tear_itself_out(bench, connection, card):
    def tear(apdu):
        raise CardPulled

    card.transmit = tear
    with pytest.raises(PcscError):
        connection.transmit(SHORT)
    assert bench.insert(EchoCard()).transmit(SHORT) == SHORT + OK
