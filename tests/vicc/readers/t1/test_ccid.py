import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vicc.readers.t1.ccid import MAX_DATA, Deframer, Failure, Icc, Message

h = bytes.fromhex
pytestmark = pytest.mark.spec("USB CCID 1.1, 6")

FRAME = h("0306 6B 01000000 00 07 000000 02 6A")
ESCAPE = Message(0x6B, 0, 7, bytes(3), h("02"))
ECHO = "0306 6B 00000000 00 07 000000 69"


def test_frames_may_arrive_in_any_pieces():
    for cut in range(2 * len(FRAME)):
        deframer, stream = Deframer(), 2 * FRAME
        assert deframer.feed(stream[:cut]) + deframer.feed(stream[cut:]) == [ESCAPE, ESCAPE]


def test_noise_is_skipped_and_damage_reported():
    assert Deframer().feed(h("00 03") + FRAME[:-1] + b"\0" + FRAME) == [None, ESCAPE]


def test_an_overlong_frame_is_refused_by_its_header():
    header = h("0306 6F") + (MAX_DATA + 1).to_bytes(4, "little") + bytes(5)
    deframer = Deframer()
    assert deframer.feed(header) == [None]
    assert deframer.feed(FRAME) == [ESCAPE]


def test_each_reply_follows_an_echo():
    assert ESCAPE.reply(Icc.INACTIVE, b"A") == h(f"{ECHO} 0306 83 01000000 00 07 010000 41 C0")
    assert ESCAPE.fail(Icc.ABSENT, Failure.MUTE) == h(f"{ECHO} 0306 83 00000000 00 07 42FE00 3D")
    assert ESCAPE.extend_time() == h(f"{ECHO} 0306 83 00000000 00 07 800100 00")


def test_a_reply_that_the_driver_cannot_take_is_an_overrun():
    assert ESCAPE.reply(Icc.ACTIVE, bytes(262)) == ESCAPE.fail(Icc.ACTIVE, Failure.OVERRUN)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.binary(max_size=20) | st.sampled_from([FRAME[:2], FRAME[:7], FRAME])))
def test_the_line_recovers_from_any_octets(chunks):
    deframer = Deframer()
    for chunk in [*chunks, bytes(MAX_DATA + 13)]:
        deframer.feed(chunk)
    assert deframer.feed(FRAME) == [ESCAPE]
