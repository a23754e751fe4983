"""The status words that all commands with a chosen key share, and the raw RSA hook."""

from dataclasses import replace

import pytest

from cos.apdu import Command
from cos.commands.raw import raw_rsa
from tests.support.cards import play
from tests.support.key_cards import key_card, native_key

PIN = """
["MF/PIN"]
type = "password"
id = "01"
secret = "123456"
min-length = 6
max-length = 8
start-ssec = 1
contact.activated.VERIFY = "ALWAYS"
"""


@pytest.mark.spec("gemSpec_COS 14.8.2")
@pytest.mark.spec("gemSpec_COS 14.8.3")
@pytest.mark.spec("gemSpec_COS 14.8.6")
@pytest.mark.parametrize(
    ("algorithm", "mse", "command"),
    [
        ("signPSS", "00 22 41 B6 06 840102 800105", "00 2A 9E 9A 01 AB 00"),
        ("rsaDecipherOaep", "00 22 41 B8 06 840102 800185", "00 2A 80 86 01 00 00"),
        ("rsaDecipherOaep", "00 22 41 B8 06 840102 800185", "00 2A 86 B8 04 A600A000 00"),
    ],
    ids=["sign", "decipher", "transcipher"],
)
class TestStatusWords:
    def test_no_key_reference(self, algorithm, mse, command):
        play(key_card(2048, algorithm), f"{command} -> 6985")

    def test_security_status_not_satisfied(self, algorithm, mse, command):
        play(key_card(2048, algorithm, condition="NEVER"), f"{mse} -> 9000 \n {command} -> 6982")

    def test_key_invalid(self, algorithm, mse, command):
        play(key_card(2048, algorithm, generated=False), f"{mse} -> 9000 \n {command} -> 6400")

    def test_key_not_found(self, algorithm, mse, command):
        card = key_card(2048, algorithm)
        play(card, f"{mse} -> 9000")
        card.objects.remove("MF/PrK")
        play(card, f"{command} -> 6A88")

    def test_unsupported_function(self, algorithm, mse, command):
        card = key_card(2048, algorithm)
        play(card, f"{mse} -> 9000")
        card.objects.put(replace(card.objects["MF/PrK"], algorithms={}))
        play(card, f"{command} -> 6A81")


@pytest.mark.spec("gemSpec_COS 8.6.3")
def test_an_algorithm_of_another_kind_of_key_is_unsupported():
    play(key_card("brainpoolP256r1", ["signPSS", "rsaDecipherOaep"]), """
        00 22 41 B6 06 840102 800105 -> 9000
        00 2A 9E 9A 01 AB 00         -> 6A81
        00 22 41 B8 06 840102 800185 -> 9000
        00 2A 80 86 01 00 00         -> 6A81
    """)  # fmt: skip


class TestRawRsa:
    @staticmethod
    def perform(card, block, reference=0x02):
        return card.perform(Command(0x00, 0x2A, 0x9E, 0x9A, block, b"\0\0"), raw_rsa(reference))

    def test_obeys_the_rule_and_the_counter_but_not_the_algorithms(self):
        card = key_card(2048, [], PIN, condition="PWD(PIN)")
        public = native_key(2048).public_key().public_numbers()
        block = pow(0x1234, public.e, public.n).to_bytes(256)
        assert self.perform(card, block).hex() == "6982"
        play(card, "00 20 00 01 08 26123456FFFFFFFF -> 9000")
        assert self.perform(card, block).hex() == "00" * 254 + "1234" + "9000"
        assert self.perform(card, block).hex() == "6982"

    def test_refusals(self):
        card = key_card(2048, [])
        assert self.perform(card, bytes(255)).hex() == "6700"
        assert self.perform(card, b"\xff" * 256).hex() == "6a80"
        assert self.perform(card, bytes(256), 0x03).hex() == "6a88"
        assert self.perform(key_card(2048, [], generated=False), bytes(256)).hex() == "6400"
        assert self.perform(key_card("ansix9p256r1", []), bytes(256)).hex() == "6a81"

    def test_no_apdu_reaches_it(self):
        play(key_card(2048, ["signPKCS1_V1_5"]), f"""
            00 22 41 B6 06 840102 800100           -> 6A81
            00 22 41 B6 06 840102 800102           -> 9000
            00 2A 9E 9A 000100 {"01" * 256} 0000   -> 6A80
        """)  # fmt: skip
