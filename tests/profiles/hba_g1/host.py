"""The other side of a generation 1 card, in plain arithmetic. The product lends only numbers."""

import hashlib
import os
from functools import cache

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from tests.support.apdus import apdu, result
from tests.support.cards import play
from tests.support.keys import rsa_key
from tests.support.plain_elc import do, take, xor
from tests.support.plain_sessions import Des, SecureChannel, ds1_recover, ds1_sign, pad
from vicc.issuer.pki import Pki

PIN, WRONG_PIN, NEW_PIN = "26123456FFFFFFFF", "26999999FFFFFFFF", "26654321FFFFFFFF"
PUK, WRONG_PUK = "2812345678FFFFFF", "2899999999FFFFFF"
VERIFY_PIN_CH = f"00 20 00 01 08 {PIN} -> 9000"
SELECT_QES = "00 A4 04 0C 06 D27600006601 -> 9000"
SELECT_ESIGN = "00 A4 04 0C 0A A000000167455349474E -> 9000"
DISPLAY_MESSAGE = b"TESTCARD".hex()

CA = "5A5A4F5448100100"  # Another CA than the card's own, under the same root.
MESSAGE = b"a referral"
DIGEST = hashlib.sha256(MESSAGE).hexdigest()
PSS = padding.PSS(padding.MGF1(hashes.SHA256()), 32)


def anything(size):
    return "??" * size


def certified_key(card, sfid):
    return x509.load_der_x509_certificate(
        result(card, f"00 B0 {0x80 | sfid:02X} 00 000000")
    ).public_key()


def root():
    return Pki().cv("rsa-root")


@cache
def _certificate(signer, profile, key, tail):
    """Tables 15, 17 and 19, without DO 7F21."""
    message = bytes.fromhex(f"{profile} {key.n:0512X} {key.e:08X} {tail}")
    signature, rest = ds1_sign(signer.n, signer.d, message[:222], message[222:]), message[222:]
    return f"5F37 820100 {signature.hex()} 5F38 {len(rest):02X} {rest.hex()}"


def ca_certificate(signer=None):
    tail = f"2B240304020204 {CA} {root().reference.hex()}"
    return _certificate(signer or root().key, "21", rsa_key(name="ca"), tail)


def opened(certificate, n):
    """The modulus in a certificate file, and all that follows the exponent."""
    signature, rest = take("5F37", take("7F21", certificate)[0])
    remainder, _ = take("5F38", rest)
    message = ds1_recover(n, 65537, signature, remainder) + remainder
    assert message[257:261].hex() == "00010001"
    return int.from_bytes(message[1:257]), message[261:]


class Partner:
    """A card or system with an RSA key, which has checked `card`'s key with this certificate."""

    def __init__(self, card, role, *, sfid=5, serial=1, key=None):
        self.card, self.key, self.role = card, key or rsa_key(name="partner"), role
        self.iccsn = f"8027688399{serial:010}"
        self.holder, self.introduced_as = f"0011{self.iccsn}", f"0211{self.iccsn}"
        ca, _ = opened(result(card, "00 B0 84 00 000000"), root().key.n)
        self.card_n, _ = opened(result(card, f"00 B0 {0x80 | sfid:02X} 00 000000"), ca)
        self.card_iccsn8 = result(card, "00 B0 82 00 00")[-8:]

    def certificate(self, signer=None):
        tail = f"2B2403050204 D27600004000{self.role} {self.holder} {CA}"
        return _certificate(signer or rsa_key(name="ca"), "22", self.key, tail)

    def present_certificates(self):
        play(
            self.card,
            f"""
            00 22 81 B6 0A 83 08 {root().reference.hex()} -> 9000  # Table 47
            00 2A 00 AE 000146 {ca_certificate()}          -> 9000  # Table 49
            00 22 81 B6 0A 83 08 {CA}                      -> 9000  # Table 51
            00 2A 00 AE 000150 {self.certificate()}        -> 9000  # Table 53
            """,
        )
        return self

    def token(self):
        """A new challenge with our ICCSN8, in hex."""
        return os.urandom(8).hex() + self.iccsn[-16:]

    def card_token(self):
        return play(self.card, f"00 84 00 00 08 -> {anything(8)} 9000") + self.card_iccsn8

    def sign(self, token, share=b""):
        """gemSpec_COS N086.900c."""
        return ds1_sign(self.key.n, self.key.d, os.urandom(222 - len(share)) + share, token)

    def verify(self, signature, token):
        return ds1_recover(self.card_n, 65537, signature, bytes.fromhex(token))

    def seal(self, token, share):
        """gemSpec_COS N086.900d."""
        return pow(int.from_bytes(self.sign(token, share)), 65537, self.card_n).to_bytes(256)

    def card_share(self):
        """INTERNAL AUTHENTICATE, as in Tables 72, 82 and 210."""
        token = self.token()
        sealed = play(self.card, f"00 88 00 00 000010 {token} 0100 -> {anything(256)} 9000")
        signature = pow(int.from_bytes(sealed), self.key.d, self.key.n).to_bytes(256)
        return self.verify(signature, token)[-64:]

    def own_share(self):
        """GET CHALLENGE and EXTERNAL AUTHENTICATE: Tables 74 and 76, 84 and 86, 212 and 214."""
        share = os.urandom(64)
        play(self.card, f"00 82 00 00 000100 {self.seal(self.card_token(), share).hex()} -> 9000")
        return share

    def agree(self):
        return Des.derived(xor(self.card_share(), self.own_share()))

    def choose_keys(self, algorithm, card_key="11"):
        play(
            self.card,
            f"""
            00 22 41 A4 06 84 01 {card_key} 80 01 {algorithm}    -> 9000  # Tables 68 and 78
            00 22 81 A4 11 83 0C {self.holder} 80 01 {algorithm} -> 9000  # Tables 70 and 80
            """,
        )
        return self

    def trusted_channel(self, card_key="11"):
        """7.2 and 7.3."""
        keys = self.present_certificates().choose_keys("54", card_key).agree()
        return SecureChannel(self.card, keys)

    def prove_role(self):
        self.present_certificates()
        play(self.card, f"00 22 81 A4 11 83 0C {self.holder} 80 01 00 -> 9000")
        play(self.card, f"00 82 00 00 000100 {self.sign(self.card_token()).hex()} -> 9000")


def send_in_the_clear(channel, header, data, le=b""):
    """The status word of a command that has a MAC, but whose data is not enciphered."""
    body = do("81", data) + (do("97", le) if le else b"")
    channel.ssc += 1
    mac = channel.keys.authenticate(channel.ssc, pad(bytes.fromhex(header), 8) + body)
    response = channel.card.transmit(apdu(header, body + do("8E", mac), "0000"))
    return channel.unwrap(response)[-2:].hex()


def des_seal(keys, plain):
    """gemSpec_COS N086.902b, in hex."""
    cipher = keys.cbc_enc(plain)
    return (cipher + keys.mac(cipher)).hex()


def des_open(keys, sealed):
    """The two tokens, the sender's first, and the share."""
    assert keys.mac(sealed[:96]) == sealed[96:]
    plain = keys.cbc_dec(sealed[:96])
    return plain[:16], plain[16:32], plain[32:]


def check_signatures(card, reference, key, before=""):
    """The three schemes of Tables 135 and 137, 157 and 159, 202 and 204."""

    def sign(algorithm, p2, data):
        data = bytes.fromhex(data)
        return play(
            card,
            f"""
            {before}
            00 22 41 B6 06 84 01 {reference} 80 01 {algorithm} -> 9000
            00 2A 9E {p2} {len(data):06X} {data.hex()} 0100    -> {anything(256)} 9000
            """,
        )

    signature = sign("02", "9A", "3031 300D 0609 608648016503040201 0500 0420" + DIGEST)
    key.verify(signature, MESSAGE, padding.PKCS1v15(), hashes.SHA256())
    key.verify(sign("05", "9A", DIGEST), MESSAGE, PSS, hashes.SHA256())
    signature = sign("07", "AC", f"80 03 C0FFEE 90 20 {DIGEST}")
    assert _ds2_recover(key.public_numbers().n, signature, bytes.fromhex(DIGEST)).hex() == "c0ffee"


def _ds2_recover(n, signature, m2_hash):
    """ISO/IEC 9796-2, scheme 2, with SHA-256 and a salt of 32 octets."""
    number = pow(int.from_bytes(signature), 65537, n)
    block = (number if number % 16 == 12 else n - number).to_bytes(256)
    masked, digest = block[:223], block[223:255]
    mask = b"".join(hashlib.sha256(digest + i.to_bytes(4)).digest() for i in range(7))[:223]
    data = (int.from_bytes(xor(masked, mask)) % 2 ** (8 * 223 - 1)).to_bytes(223).lstrip(b"\0")
    m1, salt = data[1:-32], data[-32:]
    assert (data[0], block[-1]) == (0x01, 0xBC)
    assert hashlib.sha256((8 * len(m1)).to_bytes(8) + m1 + m2_hash + salt).digest() == digest
    return m1


def check_client_authentication(card, key):
    """Tables 153 and 155, 198 and 200."""
    signature = play(
        card,
        f"""
        00 22 41 A4 06 84 01 82 80 01 05 -> 9000
        00 88 00 00 000020 {DIGEST} 0100 -> {anything(256)} 9000
        """,
    )
    key.verify(signature, MESSAGE, PSS, hashes.SHA256())
