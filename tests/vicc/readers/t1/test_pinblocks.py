import pytest

from vicc.common.errors import ViccError
from vicc.readers.t1.pinblocks import PadRefusal, PadStatus, PinRequest
from vicc.readers.t1.user import PadUser

h = bytes.fromhex
pytestmark = pytest.mark.spec("USB CCID 1.1, 6.1.11")


def verification(layout, body, lengths="0C04"):
    return h(f"00 00 {layout} {lengths} 02 01 0904 00 000000 00200001 {body}")


def modification(layout, offsets, confirm, body):
    return h(f"01 00 {layout} {offsets} 0C04 {confirm} 02 03 0904 000102 000000 00240001 {body}")


def typed(word, structure, known=("1234", "56789")):
    return PadUser.parse(word).enter(PinRequest.parse(structure), lambda template: known)[4:]


@pytest.mark.parametrize(
    ("layout", "template", "body"),
    [
        pytest.param("89 47 04", "08 20FFFFFFFFFFFFFF", "08 2512345FFFFFFFFF", id="format 2"),
        pytest.param("41 48 04", "08 20FFFFFFFFFFFFFF", "08 2512345FFFFFFFFF", id="OpenSC's form"),
        pytest.param("82 08 00", "08 FFFFFFFFFFFFFFFF", "08 3132333435FFFFFF", id="ASCII"),
        pytest.param("86 08 00", "08 3030303030303030", "08 3030303132333435", id="flush right"),
        pytest.param("81 04 00", "04 FFFFFFFF", "04 12345FFF", id="BCD"),
        pytest.param("85 04 00", "04 00000000", "04 00012345", id="BCD flush right"),
        pytest.param("80 06 00", "06 FFFFFFFFFFFF", "06 0102030405FF", id="binary"),
        pytest.param("8A 85 10", "06 000000000000", "06 053132333435", id="length octet"),
        pytest.param("82 00 00", "", "05 3132333435", id="no padding"),
        pytest.param("82 00 00", "00", "05 3132333435", id="no padding, Lc 0"),
        pytest.param("82 00 00", "06 000000000000", "06 313233343500", id="padded by the host"),
        pytest.param("82 08 00", "08", "08 3132333435FFFFFF", id="block left to the pad"),
        pytest.param("81 03 00", "03 FFFFFF 00", "03 12345F 00", id="Le is kept"),
    ],
)
def test_verification(layout, template, body):
    assert typed("12345", verification(layout, template)) == h(body)


@pytest.mark.parametrize(
    ("word", "structure", "body"),
    [
        ("right", ("81 03 00", "0003", "03", "06 FFFFFFFFFFFF"), "06 1234FF 56789F"),
        ("right", ("81 03 00", "0300", "02", "06 FFFFFFFFFFFF"), "06 56789F 1234FF"),
        ("right,0000", ("81 03 00", "0003", "03", "06 FFFFFFFFFFFF"), "06 1234FF 0000FF"),
        ("1111,right", ("81 03 00", "0003", "03", "06 FFFFFFFFFFFF"), "06 1111FF 56789F"),
        ("9999", ("81 03 00", "0000", "01", "03 FFFFFF"), "03 9999FF"),
        ("right", ("82 00 00", "0000", "03", "00"), "09 31323334 3536373839"),
    ],
)
def test_modification(word, structure, body):
    assert typed(word, modification(*structure)) == h(body)


@pytest.mark.parametrize(
    ("word", "structure", "status"),
    [
        ("cancel", verification("82 08 00", ""), PadStatus.CANCELLED),
        ("timeout", verification("82 08 00", ""), PadStatus.TIMEOUT),
        ("123", verification("82 08 00", ""), PadStatus.WRONG_PIN_LENGTH),
        ("1234567890123", verification("82 0F 00", ""), PadStatus.WRONG_PIN_LENGTH),
        ("123456789", verification("82 08 00", ""), PadStatus.WRONG_PIN_LENGTH),
        ("1234,5678,5679", modification("82 08 00", "0008", "03", ""), PadStatus.MISMATCH),
        ("1234", verification("83 08 00", ""), PadStatus.INVALID_PARAMETER),
        ("1234", verification("82 08 00", "08 FF"), PadStatus.INVALID_PARAMETER),
        ("1234", verification("82 08 00", "", lengths="0408"), PadStatus.INVALID_PARAMETER),
        ("1234", verification("82 08 00", "")[:-1], PadStatus.INVALID_PARAMETER),
    ],
)
def test_refusals(word, structure, status):
    with pytest.raises(PadRefusal) as raised:
        typed(word, structure)
    assert raised.value.status is status


def test_a_user_who_does_not_know_the_pin_cancels():
    with pytest.raises(PadRefusal, match="CANCELLED"):
        typed("right", verification("82 08 00", ""), known=())


def test_words_are_read_in_any_case_and_shown_without_digits():
    user = PadUser.parse(" Right , 654321")
    assert user == PadUser(("right", "654321"))
    assert str(user) == "right,(digits)"
    assert "654321" not in repr(user)


@pytest.mark.parametrize("word", ["", "98765x", "1,,2", "1,2,3,4", "1" * 33, "\u0661", " " * 999])
def test_a_bad_word_is_explained_and_not_repeated(word):
    with pytest.raises(ViccError, match="right, cancel, timeout") as raised:
        PadUser.parse(word)
    assert "98765" not in str(raised.value)
