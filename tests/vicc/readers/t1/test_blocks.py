import random
from functools import reduce
from operator import xor

import pytest

from vicc.readers.t1.blocks import (
    Control,
    Error,
    IBlock,
    InvalidBlock,
    RBlock,
    SBlock,
    crc,
    decode,
    encode,
    lrc,
)

h = bytes.fromhex
pytestmark = pytest.mark.spec("ISO/IEC 7816-3 11.3")


@pytest.mark.parametrize(
    ("raw", "block"),
    [
        ("00 40 02 9000 D2", IBlock(1, False, h("9000"))),
        ("00 20 00 20", IBlock(0, True, b"")),
        ("00 91 00 91", RBlock(1, Error.CHECKSUM)),
        ("00 C1 01 FE 3E", SBlock(Control.IFS, False, h("FE"))),
        ("00 E3 01 09 EB", SBlock(Control.WTX, True, h("09"))),
        ("00 C0 00 C0", SBlock(Control.RESYNCH, False)),
    ],
)
def test_coding(raw, block):
    assert repr(decode(h(raw))) == repr(block)
    assert encode(block) == h(raw)


@pytest.mark.parametrize(
    ("raw", "error"),
    [
        pytest.param("00 40 02 9000 D3", Error.CHECKSUM, id="wrong LRC"),
        pytest.param("00 00 00", Error.OTHER, id="too short"),
        pytest.param("00 00 02 AA A8", Error.OTHER, id="wrong LEN"),
        pytest.param("00 00 FF" + "00" * 255 + "FF", Error.OTHER, id="LEN FF"),
        pytest.param("00 01 00 01", Error.OTHER, id="reserved bit in an I-block"),
        pytest.param("00 A0 00 A0", Error.OTHER, id="reserved bit in an R-block"),
        pytest.param("00 80 01 00 81", Error.OTHER, id="R-block with information"),
        pytest.param("00 C1 00 C1", Error.OTHER, id="IFS without a size"),
        pytest.param("00 C4 00 C4", Error.OTHER, id="unknown S-block"),
    ],
)
def test_invalid_blocks(raw, error):
    with pytest.raises(InvalidBlock) as raised:
        decode(h(raw))
    assert raised.value.error is error


def test_crc_has_the_check_value_of_crc16_mcrf4xx():
    assert crc(b"123456789") == h("6F91")


def test_the_lrc_is_the_exclusive_or_at_every_length():
    octets = random.Random(0).randbytes(600)
    for size in range(600):
        assert lrc(octets[:size]) == bytes([reduce(xor, octets[:size], 0)])
