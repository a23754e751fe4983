"""Envelopes, events and timers (SICCT 6.2.4), and what the trace gets."""

import pytest

from tests.support.sicct import INIT, INIT_ADMIN, SECRET, SELECT_MF, Bench, create, field

STATUS = bytes.fromhex("6B 0000 1234 00 00000005 8013028000")
SIGN_OFF, KEEP_ALIVE = "81020000", "80020000"


@pytest.fixture
def bench():
    return Bench().begin(1)


def test_messages_come_in_any_pieces(bench):
    for octet in STATUS:
        bench.write(bytes([octet]))
    assert bench.last == bytes.fromhex("83 0000 1234 00 00000005 8001009000")
    bench.write(STATUS + bytes.fromhex("6B 0001 FCFF 00 00000004 00A4040C") + STATUS[:3])
    assert bench.last == bytes.fromhex("83 0001 FCFF 00 00000002 9000")


@pytest.mark.parametrize(
    ("header", "error"),
    [
        ("83 0009 FD00", "10"),
        ("6B 0004 FD00", "11"),
        ("6B 4000 0001", "11"),
        ("6B 0000 FD00", "12"),
    ],
)
def test_a_wrong_envelope_is_skipped_five_times_in_a_row(bench, header, error):
    wrong = bytes.fromhex(header + "00 00000002 6B6B")
    bench.write(wrong * 5 + STATUS + wrong * 5)
    assert bench.answer(0x1234) == "8001009000"
    assert not bench.connection.ending
    bench.write(wrong + STATUS)
    assert list(bench.events) == ["8601" + error] * 11 + [SIGN_OFF]
    assert bench.last == bytes.fromhex("50 0000 FD0B 00 00000004" + SIGN_OFF)
    assert bench.connection.ending


def test_a_slow_card_holds_only_its_slot_and_its_sequence_number(bench):
    port = bench.ports[0]
    port.is_slow = True
    number = bench.send(SELECT_MF, 1)
    assert bench(SELECT_MF, 1) == "6941"
    assert bench("80120300") == "9001"
    bench.write(STATUS[:3] + number.to_bytes(2) + STATUS[5:])
    assert (list(bench.events), bench.answer(number)) == (["860112"], None)
    port.jobs.pop()()
    bench.wait()
    assert bench.answer(number) == "9000"


@pytest.mark.parametrize(("size", "error"), [(9, "860100"), (12, "860101")])
def test_half_a_message(bench, size, error):
    bench.write(STATUS[:2])
    bench.wait(4)
    bench.write(STATUS[2:size])
    bench.wait(4.9)
    assert not bench.events
    bench.wait(0.2)
    assert list(bench.events) == [error, SIGN_OFF]


def test_a_message_that_trickles(bench):
    bench.write(bytes.fromhex("6B 0000 0001 00 00001000"))
    while not bench.connection.ending:
        bench.write(b"\0")
        bench.wait(4)
    assert bench.now == 120


def test_the_longest_message(bench):
    assert bench("00D60000 00FFEE" + "00" * 0xFFEE, 1) == "6700"
    assert len(bench.ports[0].heard[-1]) == 2 * 65525
    bench.write(bytes.fromhex("6B 0001 0777 00 0000FFF6"))
    assert (bench.answer(0x777), list(bench.events)) == ("6700", [SIGN_OFF])


def test_keeps_alive_and_signs_off(bench):
    bench.wait(119)
    bench.write(STATUS)
    bench.wait(119)
    assert list(bench.events) == [KEEP_ALIVE] * 22
    bench.wait(1)
    assert bench.events[-1] == SIGN_OFF
    assert bench.ports[0].heard[-1] == "cold"


def test_event_numbers_wrap_and_keys_last_a_day(bench):
    numbers = set()
    while not bench.connection.ending:
        bench.write(STATUS)
        bench.wait(100)
        numbers.add(bench.last[3:5].hex())
    assert bench.now == 24 * 3600
    assert "fd00" <= min(numbers) < "fd10" and max(numbers) > "fff0"


def test_no_event_without_a_session():
    bench = Bench()
    bench.ports[0].card = None
    bench.wait()
    bench.wait(120)
    assert bench.connection.ending and not bench.events


@pytest.mark.parametrize(
    ("slot", "command", "secret"),
    [
        (0, create("5E" * 16), "5E5E"),
        (0, create("5E" * 16)[:-9], "5E5E"),
        (0, create("5E" * 16).replace("D410", "D420"), "5E5E"),
        (0, INIT_ADMIN, "61646D696E"),
        (0, field("801901D0", field("52", "02 00 0E 0024000110 26123456" + "FF" * 12)), "123456"),
        (0, "0020000108 26123456FFFFFFFF", "123456"),
        (2, "0020000108 26123456FFFFFFFF", "123456"),
    ],
)
def test_the_trace_knows_where_the_secrets_are(bench, slot, command, secret):
    bench(command, slot)
    _, _, request, _, hidden, _ = bench.happenings[-1]
    assert request == bytes.fromhex(command)
    assert secret not in (request[: hidden.start] + request[hidden.stop :]).hex().upper()


def test_the_trace_hides_no_more():
    bench = Bench()
    bench(INIT)
    bench(create())
    init, pairing = (each for each in bench.happenings if each.request)
    assert (init.text, init.request_secret) == ("INIT CT SESSION  9000: a user's", range(0))
    hidden = pairing.request_secret
    assert pairing.request[hidden.start : hidden.stop] == bytes.fromhex(SECRET)
