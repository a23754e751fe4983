"""What the property tests have found, each in its shortest form. `oversize.py` has more."""

import pytest

from cos.crypto import iso9796
from cos.objects import InvalidObject, codec
from tests.support.cards import play
from vicc.cards.opening import CardOptions, open_card
from vicc.issuer.pki import Pki
from vicc.layers.opensc import OpenscLayer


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


@pytest.mark.spec("gemSpec_COS N095.900a")
@pytest.mark.parametrize(
    ("last_octets", "status"),
    [
        ("FF 00010001", "9000"),
        ("FE 00010001", "6A80"),
        ("FF 00010000", "6A80"),
        ("FF 00000001", "6A80"),
    ],
    ids=["sound", "even modulus", "even exponent", "exponent 1"],
)
def test_a_signed_certificate_must_hold_an_rsa_key(last_octets, status):
    root = Pki().cv("rsa-root")
    fields = "21" + "FF" * 255 + last_octets + "2B240304020204" + "5A" * 8
    signature, rest = iso9796.sign_ds1(root.key, bytes.fromhex(fields) + root.reference)
    play(
        open_card("smc-k-g1").card,
        f"""
        00 22 81 B6 0A 8308 {root.reference.hex()} -> 9000
        00 2A 00 AE 000146 5F37 820100 {signature.hex()} 5F38 3E {rest.hex()} -> {status}
        """,
    )


def test_rules_keep_their_order_when_they_are_stored():
    rules = {"DELETE": "PWD(01)", "ALL": "PWD(02)", "DELETE, ACTIVATE": "PWD(03)"}
    folder = codec.read_object("MF", {"type": "folder", "fid": "3F00", "contact": {"se1": rules}})
    assert codec.read_object("MF", codec.describe(folder)) == folder


def test_the_opensc_layer_tells_no_iccsn_that_needs_pace():
    layer = OpenscLayer(open_card("hba", CardOptions(contactless=True)).card)
    play(
        layer,
        """
        00 A4 04 0C 0C A000000063504B43532D3135 -> 9000
        00 B0 82 00 00 -> 6982
        00 CA 01 A0 14 -> 4D79454944 04???? 00000000000000000000 ???? 9000
        00 A4 08 0C 04 5015 5032 -> 9000
        00 B0 00 05 0C -> 040A 00000000000000000000 9000
        """,
    )
