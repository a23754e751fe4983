"""What the property tests have found, each in its shortest form. `oversize.py` has more."""

import pytest

from cos.objects import InvalidObject, codec
from tests.support.cards import play
from vicc.cards import CardOptions, open_card
from vicc.opensc import OpenscLayer


@pytest.mark.parametrize(
    "numbers",
    [
        pytest.param({"n": "2C", "e": "07", "d": "0D", "p": "04", "q": "0B"}, id="even"),
        pytest.param({"n": "87", "e": "03", "d": "13", "p": "09", "q": "0F"}, id="common factor"),
    ],
)
def test_an_rsa_key_that_no_operation_could_use_is_refused(numbers):
    key = {"type": "rsa-private-key", "id": "01", "algorithms": [], "bits": 1024, "key": numbers}
    with pytest.raises(InvalidObject, match="not the numbers of one RSA key"):
        codec.read_object("MF/PrK", key)


def test_the_opensc_layer_tells_no_iccsn_that_needs_pace():
    layer = OpenscLayer(open_card("hba", CardOptions(contactless=True)).card)
    play(
        layer,
        """
        00 A4 04 0C 0C A000000063504B43532D3135 -> 9000
        00 B0 82 00 00 -> 6982
        00 CA 01 A0 14 -> 4D79454944 040505 00000000000000000000 ???? 9000
        00 A4 08 0C 04 5015 5032 -> 9000
        00 B0 00 05 0C -> 040A 00000000000000000000 9000
        """,
    )
