import pytest

from cos import pin_block
from cos.apdu import Command, Response
from cos.status import Refusal, Status, label_of

spec = pytest.mark.spec


def parse(text):
    return Command.parse(bytes.fromhex(text))


@spec("gemSpec_COS 11.7")
@pytest.mark.parametrize(
    ("body", "data", "ne", "wildcard"),
    [
        pytest.param("", "", 0, False, id="1"),
        pytest.param("FF", "", 255, False, id="2S"),
        pytest.param("00", "", 256, True, id="2S wildcard"),
        pytest.param("00 0100", "", 256, False, id="2E"),
        pytest.param("00 0000", "", 65536, True, id="2E wildcard"),
        pytest.param("01 00", "00", 0, False, id="3S"),
        pytest.param("02 0000", "0000", 0, False, id="3S as long as 2E"),
        pytest.param("FF" + "AB" * 255, "AB" * 255, 0, False, id="3S longest"),
        pytest.param("00 0100" + "AB" * 256, "AB" * 256, 0, False, id="3E"),
        pytest.param("01 AB 01", "AB", 1, False, id="4S"),
        pytest.param("01 AB 00", "AB", 256, True, id="4S wildcard"),
        pytest.param("00 0001 AB 0000", "AB", 65536, True, id="4E wildcard"),
        pytest.param("00 FFFF" + "AB" * 65535 + "FFFF", "AB" * 65535, 65535, False, id="4E"),
    ],
)
def test_the_seven_cases(body, data, ne, wildcard):
    command = parse("80 2A 9E 9A" + body)
    assert (command.header, command.p1p2) == ((0x80, 0x2A, 0x9E, 0x9A), 0x9E9A)
    assert (command.data.hex().upper(), command.ne, command.ne_is_wildcard) == (data, ne, wildcard)
    assert bytes(command) == bytes.fromhex("80 2A 9E 9A" + body)


@spec("gemSpec_COS 11.7")
@pytest.mark.parametrize(
    "apdu",
    [
        "",
        "00",
        "00 B0 00",
        "00 B0 00 00 0000",
        "00 D6 00 00 02 AB",
        "00 D6 00 00 01 AB 0000",
        "00 D6 00 00 000001 AB 00",
        "00 D6 00 00 000002 AB",
        "00 D6 00 00 000000 0000",
        "00 D6 00 00 000001 AB 000000",
    ],
)
def test_lengths_that_fit_no_case(apdu):
    with pytest.raises(Refusal) as refusal:
        parse(apdu)
    assert refusal.value.status.word == 0x6700


@spec("gemSpec_COS 11.7.4.2")
def test_long_data_extends_a_short_le():
    assert bytes(Command(0, 0x2A, 0x80, 0x86, bytes(256), b"\x00"))[-3:].hex() == "000100"


@spec("gemSpec_COS 11.5.1")
@pytest.mark.parametrize(
    ("cla", "channel", "secured", "chained", "bare"),
    [
        (0x00, 0, False, False, 0x00),
        (0x83, 3, False, False, 0x80),
        (0x0D, 1, True, False, 0x00),
        (0x1E, 2, True, True, 0x10),
        (0x40, 4, False, False, 0x00),
        (0x4C, 16, False, False, 0x00),
        (0xEF, 19, True, False, 0x80),
        (0x51, 5, False, True, 0x10),
    ],
)
def test_the_class_byte(cla, channel, secured, chained, bare):
    command = Command(cla, 0xB0, 0, 0)
    assert (command.channel, command.secured, command.chained) == (channel, secured, chained)
    assert command.bare().cla == bare
    if not secured:
        assert command.bare().on_channel(channel).cla == cla


@spec("gemSpec_COS 11.6")
def test_a_response_ends_in_its_trailer():
    assert bytes(Response(b"\x00\xab")).hex() == "00ab9000"
    assert bytes(Response(status=Status.RETRY_COUNTER, counter=2)).hex() == "63c2"


@spec("gemSpec_COS 16.2")
@pytest.mark.parametrize(
    ("word", "label"),
    [
        (0x9000, "NoError"),
        (0x6983, "CommandBlocked or KeyExpired or PasswordBlocked"),
        (0x62C7, "TransportStatus"),
        (0x62D0, "PasswordDisabled"),
        (0x63C2, "RetryCounter or UpdateRetryWarning or WrongSecretWarning"),
        (0x63CF, "NoAuthentication or RetryCounter or UpdateRetryWarning or WrongSecretWarning"),
        (0x6A8F, "unknown status"),
    ],
)
def test_the_names_of_a_status_word(word, label):
    assert label_of(word) == label


@spec("gemSpec_COS 8.1.7")
@pytest.mark.parametrize(
    ("digits", "block"),
    [
        ("0000", "240000FFFFFFFFFF"),
        ("54321", "2554321FFFFFFFFF"),
        ("012345678901", "2C012345678901FF"),
        ("", "20FFFFFFFFFFFFFF"),
    ],
)
def test_pin_blocks(digits, block):
    assert pin_block.encode(digits) == bytes.fromhex(block)
    assert pin_block.decode(bytes.fromhex(block)) == digits


@spec("gemSpec_COS 8.1.7")
@pytest.mark.parametrize(
    "block",
    [
        "",
        "241234FF",
        "141234FFFFFFFFFF",
        "251234FFFFFFFFFF",
        "24123AFFFFFFFFFF",
        "2412340000000000",
    ],
)
def test_other_blocks_are_no_pin_blocks(block):
    assert pin_block.decode(bytes.fromhex(block)) is None
