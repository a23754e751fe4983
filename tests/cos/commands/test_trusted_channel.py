import pytest
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from cos.channel import KeyChoice, KeyUse
from cos.crypto.algorithms import Algorithm
from cos.crypto.session_keys import AesSessionKeys, DesSessionKeys
from tests.support.apdus import ask, result
from tests.support.cards import make_card, play
from tests.support.engine import K_ENC, K_MAC, grant, start_session
from tests.support.key_cards import key_card
from tests.support.plain_elc import aes_enc, cmac_iso_padding, do, padding_iso

spec = pytest.mark.spec

COMPUTE, VERIFY, ENCIPHER, DECIPHER = "002A8E80", "002A00A2", "002A8680", "002A8086"
OPEN = {"PSO": "ALWAYS"}
DATA = b"\0sixteen octets!"
DES_ENC, DES_MAC = bytes(range(24)), bytes(range(100, 124))

USES = {
    "compute": "00 2A 8E 80 02 01AA 00",
    "verify": "00 2A 00 A2 0D 8001AA 8E080000000000000000",
    "decipher": f"00 2A 80 86 11 01{'00' * 16} 00",
    "encipher": "00 2A 86 80 01 AA 00",
}


def module(keys=None):
    card = make_card()
    start_session(card, keys=keys, pso=OPEN)
    return card


def cbc(algorithm, iv, padded):
    return Cipher(algorithm, modes.CBC(iv)).encryptor().update(padded)


def aes_cryptogram(ssc, padded, key=K_ENC):
    return b"\x01" + cbc(algorithms.AES(key), aes_enc(key, ssc.to_bytes(16)), padded)


def aes_mac(ssc, data, key=K_MAC):
    return cmac_iso_padding(key, ssc.to_bytes(16) + data)


def retail_mac(ssc, data):
    """N002.700, for data of whole blocks."""
    chained = cbc(TripleDES(DES_MAC[:8] * 3), bytes(8), ssc.to_bytes(8) + data)[-8:]
    return cbc(TripleDES(DES_MAC), chained, b"\x80" + bytes(7))


@spec("gemSpec_COS 14.8.1")
@spec("gemSpec_COS 14.8.3.3")
@spec("gemSpec_COS 14.8.4.5")
@spec("gemSpec_COS 14.8.8")
class TestSecuringAnotherCardsApdus:
    @pytest.mark.parametrize("size", [16, 24, 32])
    def test_aes(self, size):
        k_enc, k_mac = b"\x11" * size, b"\x22" * size
        card, padded = module(AesSessionKeys(k_enc, k_mac)), padding_iso(DATA)
        assert result(card, ENCIPHER, DATA, "00") == aes_cryptogram(1, padded, k_enc)
        assert result(card, COMPUTE, b"\x00" + DATA, "00") == aes_mac(1, DATA, k_mac)
        result(card, VERIFY, do("80", DATA) + do("8E", aes_mac(2, DATA, k_mac)))
        assert result(card, DECIPHER, aes_cryptogram(2, padded, k_enc), "00") == DATA
        assert result(card, COMPUTE, b"\x01" + DATA, "00") == aes_mac(3, DATA, k_mac)
        assert result(card, COMPUTE, b"\x01", "00") == aes_mac(4, b"", k_mac)

    def test_3des(self):
        card = module(DesSessionKeys(DES_ENC, DES_MAC, ssc=10, ssc_enc=20))
        first, second = (
            b"\x01" + cbc(TripleDES(DES_ENC), ssc.to_bytes(8), DATA + b"\x80" + bytes(7))
            for ssc in (21, 22)
        )
        assert result(card, ENCIPHER, DATA, "00") == first
        assert result(card, COMPUTE, DATA, "00") == retail_mac(11, DATA)
        result(card, VERIFY, do("80", DATA) + do("8E", retail_mac(12, DATA)))
        assert result(card, DECIPHER, second, "00") == DATA

    @pytest.mark.parametrize(
        ("header", "data", "le"),
        [
            pytest.param(VERIFY, do("80", DATA) + do("8E", aes_mac(0, DATA)), "", id="old MAC"),
            pytest.param(VERIFY, do("80", DATA) + do("8E", aes_mac(1, DATA)[:4]), "", id="short"),
            pytest.param(DECIPHER, aes_cryptogram(0, DATA), "00", id="no padding"),
            pytest.param(DECIPHER, aes_cryptogram(0, DATA)[:-1], "00", id="broken block"),
        ],
    )
    def test_data_that_is_not_authentic_ends_the_session(self, header, data, le):
        card = module()
        assert ask(card, header, data, le) == (b"", "6A80")
        assert card.channels[0].status.grants == ()
        for command in USES.values():
            play(card, f"{command} -> 6A88")

    def test_a_malformed_command_leaves_the_counter(self):
        card = module()
        play(card, f"00 2A 00 A2 03 8001AA -> 6A80 \n 00 2A 80 86 11 02{'00' * 16} 00 -> 6A80")
        assert result(card, COMPUTE, b"\x01" + DATA, "00") == aes_mac(1, DATA)

    @pytest.mark.parametrize("use", USES)
    def test_the_rules_of_the_session_keys_apply(self, use):
        card = make_card()
        start_session(card, pso={"PSO": "NEVER"})
        play(card, f"{USES[use]} -> 6982")

    @pytest.mark.parametrize("use", ["compute", "verify", "decipher"])
    def test_no_key_reference(self, use):
        play(make_card(), f"{USES[use]} -> 6985")

    @pytest.mark.parametrize("use", ["compute", "verify"])
    def test_only_session_keys_make_checksums(self, use):
        card = key_card("brainpoolP256r1", "aesSessionkey")
        choice = KeyChoice(b"\x02", Algorithm.AES_SESSIONKEY, "MF")  # No MSE sets this.
        card.channels[0].choose_key(KeyUse.MAC_CALCULATION, choice)
        play(card, f"{USES[use]} -> 6A81")


@spec("gemSpec_COS 14.8.6")
def test_session_keys_do_not_transcipher():
    play(module(), "00 2A 86 B8 04 A600A000 00 -> 6A81")


class TestSessionKeysOfAFolder:
    @pytest.fixture
    def card(self):
        card = make_card('["MF/DF"]\ntype = "folder"\nfid = "DF01"')
        play(card, "00 A4 01 0C 02 DF01 -> 9000")
        start_session(card, grant("flagTI.53", "MF"), pso=OPEN, folder="MF/DF")
        play(card, f"{USES['compute']} -> {'??' * 8} 9000")
        return card

    @spec("gemSpec_COS N048.200b.6")
    def test_leaving_it_ends_the_session(self, card):
        play(card, f"00 A4 03 0C -> 9000 \n {USES['compute']} -> 6985")
        assert card.channels[0].status.grants == ()

    @spec("gemSpec_COS N104.200f")
    def test_another_environment_leaves_the_rights_of_the_folder_above(self, card):
        play(card, f"00 22 F3 02 -> 9000 \n {USES['compute']} -> 6985")
        assert card.channels[0].status.grants == (grant("flagTI.53", "MF"),)
