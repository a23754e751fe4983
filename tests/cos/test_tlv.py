import pytest

from cos import tlv

pytestmark = pytest.mark.spec("ISO/IEC 7816-4 6.3")


@pytest.mark.parametrize(
    ("tag", "size", "header"),
    [
        (0x80, 0, "80 00"),
        (0x80, 127, "80 7F"),
        (0x5F37, 128, "5F37 81 80"),
        (0x7F49, 255, "7F49 81 FF"),
        (0x7F49, 256, "7F49 82 0100"),
        (0x5F8101, 65536, "5F8101 83 010000"),
    ],
)
def test_both_ways(tag, size, header):
    encoded = bytes.fromhex(header) + bytes(size)
    assert tlv.encode(tag, bytes(size)) == bytes(tlv.Tlv(tag, bytes(size))) == encoded
    assert tlv.parse(encoded * 2) == [(tag, bytes(size))] * 2


def test_reads_a_length_that_is_longer_than_it_need_be():
    assert tlv.read(bytes.fromhex("FF 80 820001 AB FF"), 1) == ((0x80, b"\xab"), 6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("80", "ends inside"),
        ("5F", "ends inside"),
        ("5F81", "ends inside"),
        ("5F818101 00", "more than 3 octets"),
        ("A0 80 0000", "malformed length"),
        ("80 82 00", "malformed length"),
        ("80 84 00000001 AB", "malformed length"),
        ("80 02 AB", "announces 2 octets but has 1"),
        ("80 01 AB 00", "ends inside"),
    ],
)
def test_malformed(data, cause):
    with pytest.raises(tlv.TlvError, match=cause):
        tlv.parse(bytes.fromhex(data))


def test_fields_are_unique():
    assert tlv.fields(bytes.fromhex("8401AA 8000")) == {0x80: b"", 0x84: b"\xaa"}
    with pytest.raises(tlv.TlvError, match="twice"):
        tlv.fields(bytes.fromhex("8000 8000"))


@pytest.mark.parametrize("tags", [(), (0x84,), (0x80, 0x84), (0x84, 0x80, 0x83)])
def test_expect_takes_exactly_these_tags_in_this_order(tags):
    data = bytes.fromhex("8401AA 8000")
    assert tlv.expect(data, 0x84, 0x80) == [b"\xaa", b""]
    with pytest.raises(tlv.TlvError, match="expected the tags"):
        tlv.expect(data, *tags)
