"""The link against a stand-in for vpcd that sends exactly the bytes that a test chooses."""

import random
import socket

import pytest

from tests.support.bench import wait_for
from tests.support.echo_card import EchoCard
from vicc.readers import vpcd

ATR_FRAME = "000B 3BD097FF81B1FE451FC7EB"


class Driver:
    def __init__(self):
        self.listener = socket.socket()
        self.listener.bind(("127.0.0.1", 0))
        self.listener.settimeout(10)
        self.card = EchoCard()
        self.slot = vpcd.VpcdSlot("Reader", *self.listener.getsockname())
        self.connection = None

    def accept(self):
        self.listener.listen()
        self.connection, _ = self.listener.accept()
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def exchange(self, sent, expected):
        self.connection.sendall(bytes.fromhex(sent))
        expected = bytes.fromhex(expected)
        assert self.connection.recv(len(expected), socket.MSG_WAITALL) == expected


@pytest.fixture
def idle_driver():
    driver = Driver()
    driver.slot.start()
    driver.slot.insert(driver.card)
    with driver.listener:
        yield driver
        driver.slot.close()
    if driver.connection:
        driver.connection.close()


@pytest.fixture
def driver(idle_driver):
    idle_driver.accept()
    idle_driver.exchange("0001 04", ATR_FRAME)
    idle_driver.card.resets.clear()
    return idle_driver


def test_polls_change_nothing(driver):
    driver.exchange("0001 04" * 3, ATR_FRAME * 3)
    assert (driver.card.resets, driver.card.commands) == ([], [])


@pytest.mark.parametrize(("control", "reset"), [("00", "cold"), ("01", "cold"), ("02", "warm")])
def test_controls_reset_the_card_and_get_no_answer(driver, control, reset):
    driver.exchange(f"0001 {control} 0001 04", ATR_FRAME)
    assert driver.card.resets == [reset]


@pytest.mark.parametrize("seed", range(5))
def test_frames_parse_alike_however_they_are_cut(driver, seed):
    stream = bytes.fromhex("0001 04  0005 00EE010203  0001 02  0000  0001 A4  0002 00EE")
    cuts = sorted(random.Random(seed).sample(range(1, len(stream)), 5 * seed))
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        driver.connection.sendall(stream[start:end])
    driver.exchange("", f"{ATR_FRAME} 0007 00EE0102039000  0002 9000  0002 9000  0004 00EE9000")


def test_the_longest_frames_pass(driver):
    command = "00EE" + "5A" * 65531
    driver.exchange("FFFD" + command, "FFFF" + command + "9000")


def test_an_answer_that_fits_no_frame_becomes_a_status_word(driver):
    driver.exchange("FFFF 00EE" + "5A" * 65533, "0002 6F00")
    driver.card.transmit = lambda apdu: b""
    driver.exchange("0004 00A4040C", "0002 6F00")


def test_removal_breaks_off_an_answer_even_if_no_command_has_come_yet(driver):
    driver.slot.remove()
    assert driver.connection.recv(2, socket.MSG_WAITALL) == b"\x00\x02"
    with pytest.raises(ConnectionResetError):
        driver.connection.recv(1)


def test_it_says_why_it_waits_and_then_connects(idle_driver, caplog):
    assert "No vpcd listens on 127.0.0.1" in wait_for(lambda: idle_driver.slot.waiting_for)
    idle_driver.accept()
    idle_driver.exchange("0001 04", ATR_FRAME)
    assert idle_driver.slot.waiting_for is None
    assert caplog.text.count("is waiting") == 1


def test_a_new_connection_meets_a_reset_card(driver):
    driver.connection.sendall(bytes.fromhex("0005 00"))
    driver.connection.close()
    driver.accept()
    driver.exchange("0001 04", ATR_FRAME)
    assert (driver.card.resets, driver.card.commands) == (["cold"], [])
