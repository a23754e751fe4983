import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.echo_card import EHBA_ATR, EchoCard
from vicc.readers.t1.ccid import Message, Request
from vicc.readers.t1.reader import Job, Reader
from vicc.readers.t1.user import PadUser

h = bytes.fromhex
pytestmark = pytest.mark.spec("USB CCID 1.1, 6")

T0_ATR = h("3B 02 14 50")
VERIFICATION = h("00 00 820800 0804 02 01 0904 00 000000 00200001")


def send(reader, kind, data=b"", slot=0):
    outcome = reader.handle(Message(kind, slot, 0, bytes(3), data))
    return outcome if isinstance(outcome, Job) else gist(outcome)


def gist(frames):
    """bStatus and bError, then the data, of the reply that follows the echo."""
    return frames[22:24] + frames[25:-1]


def powered(card, pad=None):
    reader = Reader(pad)
    reader.hold(card)
    assert send(reader, Request.POWER_ON) == h("0000") + card.atr
    return reader


def test_the_status_follows_card_and_power():
    reader, card = Reader(), EchoCard()
    assert send(reader, Request.SLOT_STATUS) == h("0200")
    assert send(reader, Request.POWER_ON) == h("42FE")
    reader.hold(card)
    assert send(reader, Request.SLOT_STATUS) == h("0100")
    assert send(reader, Request.TRANSFER, h("00C000C0")) == h("41FE")
    send(reader, Request.POWER_ON)
    send(reader, Request.POWER_ON)
    assert send(reader, Request.SLOT_STATUS) == h("0000")
    assert send(reader, Request.POWER_OFF) == h("0100")
    send(reader, Request.POWER_OFF)
    assert card.resets == ["cold", "warm", "cold"]


def test_what_the_reader_lacks():
    reader = powered(EchoCard())
    assert send(reader, Request.SECURE, VERIFICATION) == h("4000")
    assert send(reader, 0x71) == h("4000")
    assert send(reader, Request.SLOT_STATUS, slot=1) == h("4205")


@pytest.mark.parametrize(("atr", "reply"), [(b"", "41FE"), (bytes(34), "41FC")])
def test_an_impossible_atr_fails_the_power_on(atr, reply):
    reader = Reader()
    reader.hold(EchoCard(atr))
    assert send(reader, Request.POWER_ON) == h(reply)


def test_pps_comes_first_or_not_at_all():
    reader = powered(EchoCard())
    assert send(reader, Request.TRANSFER, h("FF119678")) == h("0000 FF119678")
    assert send(reader, Request.TRANSFER, h("FF119678"))[3] == 0x82
    assert send(powered(EchoCard()), Request.TRANSFER, h("FF119679")) == h("40FE")


def test_t0_takes_short_commands_whole():
    reader = powered(EchoCard(T0_ATR))
    job = send(reader, Request.TRANSFER, h("FF CA 00 00 00"))
    assert job.apdu == h("FF CA 00 00 00")
    assert gist(reader.keep_alive()) == h("8001")
    assert gist(reader.finish(job, h("6E00"))) == h("0000 6E00")
    assert send(reader, Request.TRANSFER, h("00 B0 00 00 00 0000")) == h("0000 6700")


def test_removal_fails_the_open_exchange_and_drops_the_late_response():
    reader = powered(EchoCard())
    job = send(reader, Request.TRANSFER, h("00 00 01 AA AB"))
    frames = reader.hold(None)
    assert gist(frames[:26]) == h("42FE")
    assert reader.finish(job, h("9000")) == b""


def test_the_poll_after_a_failed_exchange_is_answered_ahead_and_only_once():
    reader = powered(EchoCard())
    send(reader, Request.TRANSFER, h("00 00 01 AA AB"))
    assert reader.hold(None)[39:] == h("0306 81 00000000 00 01 42FE00 39")
    poll = Message(Request.SLOT_STATUS, 0, 1, bytes(3), b"")
    assert reader.handle(poll) == b""
    assert gist(reader.handle(poll._replace(sequence=2))) == h("0200")


def test_a_pin_command_must_fit_one_block():
    reader = powered(EchoCard(h("3B 80 81 11 08 18")), lambda request: bytes(13))
    assert send(reader, Request.SECURE, VERIFICATION) == h("0000 6B80")


def spliced(position, octets):
    return VERIFICATION[:position] + octets + VERIFICATION[position + len(octets) :]


DATA = (
    st.binary(max_size=40)
    | st.builds(spliced, st.integers(0, 19), st.binary(max_size=6))
    | st.binary(min_size=23, max_size=24).map(b"\x01".__add__)
)
KINDS = st.sampled_from([*Request, Request.SECURE, Request.SECURE, Request.TRANSFER, 0x00])


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.sampled_from([EHBA_ATR, T0_ATR]), st.lists(st.tuples(KINDS, DATA), max_size=12))
def test_every_message_gets_a_reply(atr, messages):
    card, user = EchoCard(atr), PadUser.parse("123456")
    reader = powered(card, lambda request: user.enter(request, lambda template: ()))
    for kind, data in messages:
        outcome = send(reader, kind, data)
        if isinstance(outcome, Job):
            outcome = gist(reader.finish(outcome, h("9000")))
        assert len(outcome) >= 2
