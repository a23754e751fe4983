import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vicc.readers.t1.atr import Parameters
from vicc.readers.t1.blocks import crc, lrc

h = bytes.fromhex
EHBA = Parameters.of(h("3B D0 97 FF 81 B1 FE 45 1F C7 EB"))


@pytest.mark.spec("ISO/IEC 7816-3 8.2")
@pytest.mark.parametrize(
    ("atr", "expected"),
    [
        ("3B D0 97 FF 81 B1 FE 45 1F C7 EB", Parameters((1,), ta1=0x97, ifsc=254)),
        ("3B 80 80 01 01", Parameters((0, 1))),
        ("3B 02 14 50", Parameters((0,))),
        ("3B 80 40 01", Parameters((0,), wi=1)),
        ("3B 80 81 71 10 75 01 14", Parameters((1,), ifsc=16, bwi=7, checksum=crc)),
        ("3B 80 90 01 01 10", Parameters((1,), negotiable=False)),
        pytest.param("3B 80 81 1F 07 19", Parameters((1,)), id="a class indicator is no IFSC"),
        pytest.param("3B D0 97", Parameters((0,), ta1=0x97), id="cut short"),
    ],
)
def test_parameters(atr, expected):
    assert Parameters.of(h(atr)) == expected


@pytest.mark.spec("ISO/IEC 7816-3 11.4.3")
def test_waiting_times_at_4_mhz():
    assert EHBA.waiting_time(1) == pytest.approx(1.42848)
    assert Parameters().waiting_time(0) == pytest.approx(0.8928)


@pytest.mark.spec("gemSpec_COS N024.220")
@pytest.mark.parametrize(
    ("ta1", "accepted"),
    [(0x18, "121318"), (0x95, "92939495"), (0x96, "9293949596"), (0x97, "929394959697")],
)
def test_pps_accepts_the_required_speeds(ta1, accepted):
    for pps1 in h(accepted):
        request = bytes([0xFF, 0x11, pps1, 0xEE ^ pps1])
        assert Parameters((1,), ta1=ta1).answer_pps(request) == request


@pytest.mark.spec("ISO/IEC 7816-3 9")
@pytest.mark.parametrize(
    ("request_", "response"),
    [
        pytest.param("FF 01 FE", "FF 01 FE", id="protocol alone"),
        pytest.param("FF 11 D7 39", "FF 01 FE", id="F beyond the card's"),
        pytest.param("FF 11 9A 74", "FF 01 FE", id="reserved D"),
        pytest.param("FF 31 96 01 59", "FF 11 96 78", id="PPS2 is not supported"),
        pytest.param("FF 11 96 79", None, id="wrong PCK"),
        pytest.param("FF 10 96 79", None, id="T=0 is not offered"),
        pytest.param("FF 11 EE", None, id="PPS1 is missing"),
        pytest.param("FF 81 7E", None, id="reserved bit"),
    ],
)
def test_pps(request_, response):
    assert EHBA.answer_pps(h(request_)) == (response and h(response))


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=40), st.binary(max_size=5))
def test_any_atr_gives_usable_parameters(atr, pps):
    parameters = Parameters.of(atr)
    assert 1 <= parameters.ifsc <= 254
    assert parameters.waiting_time(parameters.protocols[0]) > 0
    response = parameters.answer_pps(b"\xff" + pps + lrc(b"\xff" + pps))
    assert response is None or lrc(response) == b"\0"
