from dataclasses import replace
from itertools import count

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from cos.crypto.algorithms import Oid
from tests.support.apdus import ask, result, spoiled
from tests.support.cards import make_card, make_objects, play, run
from tests.support.key_cards import CURVES, in_hex, key_card, native_key, point_of
from tests.support.plain_elc import OIDS, do, domain, elc_dec, elc_enc, p2os, times

spec = pytest.mark.spec

DECIPHER, ENCIPHER, TRANSCIPHER = "002A8086", "002A8680", "002A86B8"
MESSAGE = b"\0\0a document key\0"
OAEP = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)
KEY_ID = "0102030405060708090A0B0C"


class RsaParty:
    """The holder of a key, who uses OpenSSL."""

    def __init__(self, bits, scheme):
        self.kind, self.id = bits, f"{bits}-{scheme}"
        self.algorithm = f"rsaDecipher{scheme}"
        self.padding, self.deciphering, self.enciphering, self.oid, overhead = {
            "Oaep": (OAEP, "85", "05", "id-RSAES-OAEP", 66),
            "PKCS1_V1_5": (padding.PKCS1v15(), "81", "01", "rsaEncryption", 11),
        }[scheme]
        self.capacity = bits // 8 - overhead
        self.stored_key_indicator = bytes.fromhex(self.deciphering)

    def public(self):
        return {"n": in_hex(native_key(self.kind).public_key().public_numbers().n), "e": "010001"}

    def template(self):
        n, e = map(bytes.fromhex, self.public().values())
        return do("80", bytes.fromhex(self.enciphering)) + do("7F49", do("81", n) + do("82", e))

    def seal(self, message):
        return b"\0" + native_key(self.kind).public_key().encrypt(message, self.padding)

    def seal_in_a6(self, message):
        return do("A6", do("86", self.seal(message)))

    def open(self, cryptogram, indicator=b"\0"):
        assert (cryptogram[:1], len(cryptogram)) == (indicator, 1 + self.kind // 8)
        return native_key(self.kind).decrypt(cryptogram[1:], self.padding)


class ElcParty:
    """The holder of a key, who uses the second implementation."""

    algorithm, oid = "elcSharedSecretCalculation", "id-ELC-shared-secret-calculation"
    deciphering = enciphering = "0B"
    stored_key_indicator = None

    def __init__(self, curve):
        self.kind = self.id = curve

    def public(self):
        return {"curve": self.kind, "point": point_of(native_key(self.kind)).hex()}

    def template(self):
        key = do("7F49", do("86", point_of(native_key(self.kind))))
        return do("80", b"\x0b") + do("06", bytes.fromhex(OIDS[self.kind])) + key

    def seal(self, message, d=0xC0FFEE):  # A small d keeps textbook arithmetic quick.
        return elc_enc(message, point_of(native_key(self.kind)), self.kind, d)

    seal_in_a6 = seal

    def open(self, cryptogram, indicator=None):
        return elc_dec(cryptogram, native_key(self.kind).private_numbers().private_value, self.kind)


RSA = [RsaParty(bits, scheme) for bits in (2048, 3072) for scheme in ("Oaep", "PKCS1_V1_5")]
ELC = [ElcParty(curve) for curve in CURVES]


def each(name, parties):
    return pytest.mark.parametrize(name, parties, ids=lambda party: party.id)


def card_of(party):
    card = key_card(party.kind, party.algorithm)
    play(card, f"00 22 41 B8 06 840102 8001{party.deciphering} -> 9000")
    return card


def card_that_knows(party, condition="ALWAYS"):
    table = {"type": "public-encipherment-key", "id": KEY_ID, "oid": party.oid}
    table |= {"key": party.public(), "contact": {"activated": {"PSO ENCIPHER": condition}}}
    card = run(make_objects(**{"MF/PuK": table}))
    play(card, f"00 22 81 B8 11 830C{KEY_ID} 8001{party.enciphering} -> 9000")
    return card


@spec("gemSpec_COS 14.8.3")
class TestDecipher:
    @each("party", RSA + ELC)
    def test_returns_the_whole_message(self, party):
        card = card_of(party)
        assert result(card, DECIPHER, party.seal(MESSAGE), "0000") == MESSAGE
        assert result(card, DECIPHER, party.seal(b""), "0000") == b""

    @each("party", RSA)
    def test_wrong_rsa_ciphertext(self, party):
        card, good = card_of(party), party.seal(MESSAGE)
        one = (1).to_bytes(len(good))  # Deciphers to 1, which has no padding.
        for bad in (one, spoiled(good, 0), good[1:], good + b"\0", b"\0".ljust(len(good), b"\xff")):
            assert ask(card, DECIPHER, bad, "0000") == (b"", "6A80")

    def test_wrong_elc_ciphertext(self):
        card, good = card_of(ELC[0]), ELC[0].seal(MESSAGE)
        point, indicator, cipher, mac = 30, good.index(b"\x86\x21\x02", 80) + 2, -12, -1
        damaged = [spoiled(good, position) for position in (point, indicator, cipher, mac)]
        for bad in (*damaged, good[:-1], ELC[3].seal(MESSAGE)):  # The last: N090.300c.6
            assert ask(card, DECIPHER, bad, "00") == (b"", "6A80")

    def test_a_shared_secret_keeps_its_leading_zero(self):
        party, dp = ELC[0], domain(ELC[0].kind)
        public = native_key(party.kind).public_key().public_numbers()
        d = next(d for d in count(1) if p2os(times(d, (public.x, public.y), dp), dp)[1] == 0)
        assert result(card_of(party), DECIPHER, party.seal(MESSAGE, d), "00") == MESSAGE


@spec("gemSpec_COS 14.8.4")
class TestEncipher:
    @each("party", RSA + ELC)
    def test_with_a_key_in_the_command(self, party):
        data = do("A0", party.template() + do("80", MESSAGE))
        assert party.open(result(make_card(), ENCIPHER, data, "0000")) == MESSAGE

    @each("party", RSA + ELC)
    def test_with_a_stored_key(self, party):
        cryptogram = result(card_that_knows(party), ENCIPHER, MESSAGE, "0000")
        assert party.open(cryptogram, party.stored_key_indicator) == MESSAGE

    @each("party", RSA)
    def test_the_longest_message(self, party):
        card, longest = card_that_knows(party), b"\x5a" * party.capacity
        cryptogram = result(card, ENCIPHER, longest, "0000")
        assert party.open(cryptogram, party.stored_key_indicator) == longest
        assert ask(card, ENCIPHER, longest + b"\0", "0000") == (b"", "6400")

    def test_a_cryptogram_keeps_its_leading_zero(self):
        card = card_that_knows(RSA[0])
        cryptograms = (result(card, ENCIPHER, MESSAGE, "0000") for _ in range(10_000))
        assert RSA[0].open(next(c for c in cryptograms if c[1] == 0), b"\x85") == MESSAGE

    def test_status_words_with_a_stored_key(self):
        command = "00 2A 86 80 000001 AA 0000"
        play(card_that_knows(RSA[0], "NEVER"), f"{command} -> 6982")
        card = card_that_knows(RSA[0])
        key = card.objects["MF/PuK"]
        for changed, status in [({"key": None}, "6400"), ({"oid": Oid.RSA_ENCRYPTION}, "6A81")]:
            card.objects.put(replace(key, **changed))
            play(card, f"{command} -> {status}")
        card.objects.remove(key.path)
        play(card, f"{command} -> 6A88")

    @pytest.mark.parametrize(
        ("template", "status"),
        [
            pytest.param("800102 7F4900", "6A81", id="no cipher"),
            pytest.param("80020005 7F4900", "6A80", id="long identifier"),
            pytest.param("800105", "6A80", id="no key"),
            pytest.param("800105 7F4908 8101C5 8203010001", "6400", id="small modulus"),
            pytest.param(f"800105 7F49820107 81820100{'C5' * 256} 820103", "6400", id="exponent 3"),
            pytest.param(f"800105 7F49820109 81820100{'C4' * 256} 8203010001", "6400", id="even"),
            pytest.param("80010B 06012A 7F4903 860104", "6400", id="unknown curve"),
            pytest.param(
                f"80010B 06092B2403030208010107 7F4943 864104{'01' * 64}", "6400", id="no point"
            ),
        ],
    )
    def test_status_words_with_a_key_in_the_command(self, template, status):
        data = do("A0", bytes.fromhex(template + "8001AA"))
        assert ask(make_card(), ENCIPHER, data, "0000") == (b"", status)


@spec("gemSpec_COS 14.8.6")
class TestTranscipher:
    @each("own", [RSA[0], RSA[3], ELC[0], ELC[2]])
    @each("receiver", [RSA[1], RSA[2], ELC[1], ELC[3]])
    def test_all_four_directions(self, own, receiver):
        data = own.seal_in_a6(MESSAGE) + do("A0", receiver.template())
        assert receiver.open(result(card_of(own), TRANSCIPHER, data, "0000")) == MESSAGE

    @each("own", [RSA[0], ELC[0]])
    def test_wrong_ciphertext(self, own):
        card, good, receiver = card_of(own), own.seal_in_a6(MESSAGE), ELC[0].template()
        for data in (
            spoiled(good, -1) + do("A0", receiver),
            good + do("A0", spoiled(receiver, -1)),  # N094.400c.6
            do("A0", receiver) + good,
            good + do("A0", b""),
            good,
        ):
            assert ask(card, TRANSCIPHER, data, "0000") == (b"", "6A80")

    @each("receiver", RSA[:2])
    def test_message_too_long(self, receiver):
        data = ELC[0].seal(bytes(receiver.capacity + 1)) + do("A0", receiver.template())
        assert ask(card_of(ELC[0]), TRANSCIPHER, data, "0000") == (b"", "6A84")

    def test_an_algorithm_that_is_no_cipher(self):
        data = ELC[0].seal(MESSAGE) + bytes.fromhex("A003 800102")
        assert ask(card_of(ELC[0]), TRANSCIPHER, data, "0000") == (b"", "6A81")
