"""PC/SC part 10 PIN entry, as libccid passes it to the pad."""

import pytest
from smartcard import scard

from tests.support.ccid_bench import open_bench
from tests.support.echo_card import EchoCard, Slow
from vicc.readers.t1 import PadUser

h = bytes.fromhex
OK = h("9000")
VERIFY, MODIFY = 0x06, 0x07
FORMAT_2, ASCII = "89 47 04", "82 08 00"
EMPTY_2, EMPTY_ASCII = "20FFFFFFFFFFFFFF", "FFFFFFFFFFFFFFFF"


def enter(connection, feature, fields, apdu):
    listing = connection.control(scard.SCARD_CTL_CODE(3400))
    codes = {listing[i]: int.from_bytes(listing[i + 2 : i + 6]) for i in range(0, len(listing), 6)}
    structure = h(f"1E 1E {fields} 000000") + len(h(apdu)).to_bytes(4, "little") + h(apdu)
    return connection.control(codes[feature], structure)


def verify(connection, layout=FORMAT_2, block=EMPTY_2):
    return enter(connection, VERIFY, f"{layout} 0806 02 01 0704 00", f"00 20 00 01 08 {block}")


def modify(connection, layout=FORMAT_2, block=EMPTY_2, messages="03"):
    fields = f"{layout} 00 08 0806 03 02 {messages} 0704 00 01 02"
    return enter(connection, MODIFY, fields, f"00 24 00 01 10 {block} {block}")


@pytest.fixture
def card():
    return EchoCard()


@pytest.fixture
def bench(card):
    with open_bench(pinpad=True, cards=[card]) as bench:
        bench.slots[0].right_digits = lambda template: ("123456", "7654321")
        yield bench


def test_verify_and_modify_in_both_formats(bench, card):
    connection = bench.connect()
    assert verify(connection) == OK
    assert verify(connection, ASCII, EMPTY_ASCII) == OK
    assert modify(connection) == OK
    assert connection.transmit(h("00 A4 04 0C")) == OK
    assert modify(connection, ASCII, EMPTY_ASCII, messages="00") == OK
    assert card.commands == [
        h("00 20 00 01 08 26123456FFFFFFFF"),
        h("00 20 00 01 08 313233343536FFFF"),
        h("00 24 00 01 10 26123456FFFFFFFF 277654321FFFFFFF"),
        h("00 A4 04 0C"),
        h("00 24 00 01 10 313233343536FFFF 37363534333231FF"),
    ]


@pytest.mark.parametrize(
    ("word", "operation", "status"),
    [
        ("cancel", verify, "6401"),
        ("timeout", verify, "6400"),
        ("right,cancel", modify, "6401"),
        ("right,654321,654320", modify, "6402"),
        ("123", verify, "6403"),
    ],
)
def test_an_entry_that_fails_never_reaches_the_card(bench, card, word, operation, status):
    connection = bench.connect()
    bench.slots[0].user = PadUser.parse(word)
    assert operation(connection) == h(status)
    assert card.commands == []

    bench.slots[0].user = PadUser.parse("00000000")
    assert verify(connection) == OK  # The sequence numbers are still in step.
    assert card.commands == [h("00 20 00 01 08 2800000000FFFFFF")]


@pytest.mark.parametrize("atr", ["3B 90 96 81 31 FE 05 4D", "3B 80 40 01"], ids=["T=1", "T=0"])
def test_a_slow_card_behind_the_pad(atr):
    card = EchoCard(h(atr))
    with open_bench(pinpad=True, cards=[Slow(card, 0.2)]) as bench:
        bench.slots[0].user = PadUser.parse("123456")
        connection = bench.connect()
        assert modify(connection) == OK
        assert verify(connection) == OK
    assert len(card.commands) == 2


def test_the_plain_reader_has_no_pad(card):
    with open_bench(cards=[card]) as bench:
        listing = bench.connect().control(scard.SCARD_CTL_CODE(3400))
    assert listing
    assert not {VERIFY, MODIFY} & set(listing[::6])
