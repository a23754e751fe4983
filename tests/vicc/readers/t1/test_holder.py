import pytest

from cos.apdu import Command
from tests.support.cards import make_card
from vicc.readers.t1.holder import right_digits

pytestmark = pytest.mark.spec("gemSpec_COS 14.6")

CARD = """
["MF/PIN.CH"]
type = "password"
id = "01"
secret = "246801"
puk = "13579135"
min-length = 6
max-length = 8

["MF/MRPIN"]
type = "multi-reference-password"
id = "02"
password-reference = "01"

["MF/DF.QES"]
type = "folder"
aids = ["D27600006601"]

["MF/DF.QES/PIN.QES"]
type = "password"
id = "01"
secret = "98765"
transport-status = "Transport-PIN"
min-length = 6
max-length = 8
"""


def digits(card, header):
    return right_digits(card)(Command.parse(bytes.fromhex(header)))


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("00 20 00 01", ("246801",)),
        ("00 20 00 02", ("246801",)),
        ("00 26 00 02", ("246801",)),
        ("00 24 00 01", ("246801", "246801")),
        ("00 24 01 01", ("246801",)),
        ("00 2C 00 01", ("13579135", "246801")),
        ("00 2C 02 01", ("246801",)),
        pytest.param("00 20 00 09", ("12345678", "12345678"), id="no such password"),
        pytest.param("01 20 00 01", ("12345678", "12345678"), id="closed channel"),
    ],
)
def test_the_digits_follow_the_command(header, expected):
    assert digits(make_card(CARD), header) == expected


def test_the_current_folder_counts_and_a_transport_pin_is_replaced():
    card = make_card(CARD)
    card.channels[0].select_folder("MF/DF.QES")
    assert digits(card, "00 24 00 81") == ("98765", "123456")
    assert digits(card, "00 20 00 01") == ("246801",)
