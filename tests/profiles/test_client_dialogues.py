"""What outside clients send to real cards, byte for byte (docs/clients.md has their versions).

Each dialogue runs on the bare card, and behind the OpenSC layer as a daemon serves it.
"""

import gzip
import hashlib

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from cos import tlv
from tests.support.cards import play, run, send
from tests.support.reference import reference
from vicc.cards.opening import read_card
from vicc.issuer import throw_away
from vicc.layers.opensc import OpenscLayer


@pytest.fixture(params=["bare", "layered"])
def insert(request):
    def insert(name):
        is_image = name.endswith(".xml")
        card = read_card(str(reference(name))).card if is_image else run(throw_away(name))
        return card if request.param == "bare" else OpenscLayer(card)

    return insert


def data_of(card, command, status="9000"):
    response = send(card, command)
    assert response[-4:] == status, command
    return bytes.fromhex(response[:-4])


def assert_is_personal_data(card):
    """Reads the current EF as EF.PD."""
    size = int.from_bytes(data_of(card, "00B0000002"))
    content = b""
    while len(content) < size:
        content += data_of(card, f"00B0{2 + len(content):04X}{min(size - len(content), 252):02X}")
    assert b"UC_PersoenlicheVersichertendatenXML" in gzip.decompress(content)


EGKS = ["egk", "egk-g1", "images/egk-g21-168583.xml"]


@pytest.mark.parametrize("name", EGKS)
def test_kvkcard(insert, name):
    play(card := insert(name), """
        00A40000023F00         -> 9000
        00B0001E05             -> 6986
        00A4000C023F00         -> 9000
        00A4040C06D27600000102 -> 9000
        00A4020C02D001         -> 9000
    """)  # fmt: skip
    assert_is_personal_data(card)


@pytest.mark.parametrize("name", EGKS)
def test_egk_tool_with_the_starcos_driver(insert, name):
    play(card := insert(name), "00A4000C023F00 -> 9000")
    assert data_of(card, "00A40000023F0000")[0] == 0x6F  # OpenSC 0.23 selects the MF so.
    assert data_of(card, "00A40204022F0100")[0] == 0x62
    play(card, """
        A0CA9F6C000200               -> 6E00
        00A4000C023F00               -> 9000
        00A4020402001500             -> 6A82
        00A4010002001500             -> 6A82
        00A4000C023F00               -> 9000
        00A4040C09A0000002455369676E -> 6A82
        00A4040C06D27600000102       -> 9000
    """)  # fmt: skip
    assert data_of(card, "00A4020402D00100")[0] == 0x62
    assert_is_personal_data(card)


@pytest.mark.parametrize("name", ["hba", "hba-g1"])
def test_sc_hsm_embedded(insert, name):
    play(card := insert(name), f"""
        00A4000C                       -> 9000
        00A4020C022F02                 -> 9000
        00B0000000                     -> 5A0A {"??" * 10} 9000
        00A4040C0AA000000167455349474E -> 9000
        00A4020C02C500                 -> 9000
    """)  # fmt: skip
    start = data_of(card, "00B0000000")
    rest = data_of(card, f"00B0010000{int.from_bytes(start[2:4]) + 4 - 256:04X}")
    key = x509.load_der_x509_certificate(start + rest).public_key()
    digest_info = "3031300D060960864801650304020105000420" + hashlib.sha256(b"hello").hexdigest()
    signature = play(card, f"""
        00200001                    -> 63C3
        002000010826123456FFFFFFFF  -> 9000
        002241B606840182800102      -> 9000
        002A9E9A33 {digest_info} 00 -> {"??" * 256} 9000
    """)  # fmt: skip
    key.verify(signature, b"hello", padding.PKCS1v15(), hashes.SHA256())
    key = x509.load_der_x509_certificate(data_of(card, "00B08200000000")).public_key()
    cryptogram = key.encrypt(b"\xaa", padding.PKCS1v15()).hex()
    play(card, f"""
        002241B806840183800181              -> 9000
        002A8086000101 81 {cryptogram} 0000 -> 6A80     # gemSpec_COS Table 264
        002A8086000101 00 {cryptogram} 0000 -> AA 9000  # What it should send.
    """)  # fmt: skip


class TestOpenEcard:
    @staticmethod
    def select(card, fid):
        play(card, f"00A4000C023F00 -> 9000 \n 00A4020C02{fid} -> 9000")

    @pytest.mark.parametrize("name", ["egk", "images/egk-g21-168583.xml"])
    def test_knows_an_egk_by_the_version_of_its_log(self, insert, name):
        self.select(card := insert(name), "2F11")
        (versions,) = tlv.expect(data_of(card, "00B00000FF", "6282"), 0xEF)
        assert tlv.fields(versions)[0xC7].hex() == "010000"

    def test_knew_an_egk_of_generation_1_by_its_directory(self, insert):
        card = insert("egk-g1")
        for command, record in (
            ("00B20104FF", "6109 4F07 D2760001448000"),
            ("00B20204FF", "6108 4F06 D27600000102"),
            ("00B20304FF", "610C 4F0A A000000167455349474E"),
            ("00B20404FF", "6111 4F0F E828BD080FA000000167455349474E"),
        ):
            self.select(card, "2F00")
            play(card, f"{command} -> {record} 6282")

    @pytest.mark.parametrize("name", ["hba", "hba-g1", "images/hba-g21-205690.xml"])
    def test_knows_an_hba_by_an_fcp_that_fits_a_short_response(self, insert, name):
        play(card := insert(name), """
            00A4000C023F00         -> 9000
            00A4010C025015         -> 6A82
            00A4080C063F00DF005032 -> 6A86
        """)  # fmt: skip
        (parameters,) = tlv.expect(data_of(card, "00A4040400"), 0x62)
        assert tlv.Tlv(0x84, bytes.fromhex("D27600014601")) in tlv.parse(parameters)


def test_lib_smartcards_probes_a_gsmc_k(insert):
    play(insert("gsmc-k"), "00A4040C -> 9000 \n 00B08A00000000 -> 6B00")
