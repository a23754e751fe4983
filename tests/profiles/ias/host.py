"""A second terminal for the IAS card, which shares no protocol code with the product.

It follows OpenSC's cwa14890.c, and the layout of the DNIe's CV certificates.
"""

import hashlib
import os
from functools import cache

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicNumbers

from tests.support import cards
from tests.support.apdus import apdu, result
from tests.support.plain_elc import do, take, xor
from tests.support.plain_sessions import Des, SecureChannel
from tests.support.tools import openssl, openssl_octets
from vicc.issuer.pki import Pki

AID = "F06545706F6368494153"
SELECT_IAS = f"00 A4 04 0C 0A {AID} -> 9000"
ROOT, CA = "5A5A494153800300", "5A5A494153100300"
TERMINAL = "00000000 2000000000000001"
PIN = "26 123456 FFFFFFFF"
VERIFY_ADMIN = f"00 20 00 01 08 {PIN} -> 9000"
VERIFY_DS = f"00 20 00 81 08 {PIN} -> 9000"
SIGNATURE = "??" * 256


@cache
def member(name):
    """The private key of the test PKI's `root`, `ca` or `terminal`."""
    return Pki().cv(f"ias-{name}").key


def sign(key, message):
    """ISO/IEC 9796-2 with SHA-1 and 1024 bits: the smaller signature, and the rest."""
    block = b"\x6a" + message[:106] + hashlib.sha1(message).digest() + b"\xbc"
    number = pow(int.from_bytes(block), key.d, key.n)
    return min(number, key.n - number).to_bytes(128), message[106:]


def recover(n, signature, rest):
    number = pow(int.from_bytes(signature), 65537, n)
    block = (number if number & 0xF == 0xC else n - number).to_bytes(128)
    assert block == b"\x6a" + block[1:107] + hashlib.sha1(block[1:107] + rest).digest() + b"\xbc"
    return block[1:107]


def certificate(signer, authority, holder, n, role="02", *, cpi="04", oid="2B2407020101"):
    """The data field of PSO VERIFY CERTIFICATE."""
    head = bytes.fromhex(f"{cpi} {authority} {holder} A00000016745 {role} {oid}")
    signature, rest = sign(signer, head + n.to_bytes(128) + bytes.fromhex("00010001"))
    return do("5F37", signature) + do("5F38", rest) + do("42", bytes.fromhex(authority))


def ca_certificate():
    holder, n = f"00000000 {CA}", member("ca").n
    return certificate(member("root"), ROOT, holder, n, "22", cpi="03", oid="2B240304020201")


def terminal_certificate(role="02"):
    return certificate(member("ca"), CA, TERMINAL, member("terminal").n, role)


def open_certificate(n, encoded):
    """The signed message up to the key, and the modulus."""
    signature, rest = take("5F37", take("7F21", encoded)[0])
    remainder, _ = take("5F38", rest)
    message = recover(n, signature, remainder) + remainder
    assert message.endswith(bytes.fromhex("00010001"))
    return message[:-132], int.from_bytes(message[-132:-4])


class Keys(Des):
    def __init__(self, seed, first_ssc):
        halves = (hashlib.sha1(seed + bytes([0, 0, 0, n])).digest()[:16] for n in (1, 2))
        super().__init__(*(key + key[:8] for key in halves))
        self.first_ssc = int.from_bytes(first_ssc)

    def iv(self, ssc):
        return bytes(8)


class Host:
    """Plays dialogues in the clear, and after `authenticate` under secure messaging."""

    def __init__(self, link):
        self.link = link
        self.channel = None

    def transmit(self, command):
        response = (self.channel or self.link).transmit(command)
        assert not self.channel or len(response) == 2 or self.channel.came_enciphered
        return response

    def play(self, *dialogue):
        __tracebackhide__ = True
        return cards.play(self, "\n".join(dialogue))

    def read(self, fid):
        """Selects a file, and reads until its end."""
        self.play(f"00 A4 02 0C 02 {fid} -> 9000")
        return self.read_on()

    def read_on(self):
        content = b""
        while (response := self.transmit(b"\x00\xb0" + len(content).to_bytes(2) + b"\x00"))[:-2]:
            assert response.endswith(b"\x90\x00")
            content += response[:-2]
        assert response == b"\x6b\x00"
        return content

    def device(self):
        """SN.ICC and the modulus of PK.ICC.AUT, from a chain that leads to the root."""
        _, ca = open_certificate(member("root").n, self.read("2F04"))
        head, n = open_certificate(ca, self.read("2F03"))
        return head[13:21], n

    def enter(self, se=1):
        self.channel = None
        self.play(SELECT_IAS, f"00 22 F3 {se:02X} -> 9000")
        return self

    def present(self, role="02"):
        """Steps 1 and 2, with every key named."""
        self.serial, self.n = self.device()
        self.play(f"00 22 81 B6 0A 83 08 {ROOT} -> 9000")
        result(self, "002A00AE", ca_certificate())
        self.play(f"00 22 81 B6 0A 83 08 {CA} -> 9000")
        result(self, "002A00AE", terminal_certificate(role))
        self.play(f"00 22 C1 A4 11 83 0C {TERMINAL} 84 01 83 -> 9000")

    def check_card(self):
        """Steps 2 and 3."""
        key, self.rnd_ifd = member("terminal"), os.urandom(8)
        token = self.rnd_ifd + bytes.fromhex(TERMINAL)[4:]
        sealed = result(self, "00880000", token, "00")
        signature = pow(int.from_bytes(sealed), key.d, key.n)
        assert len(sealed) == 128 and 2 * signature < self.n
        self.k_icc = recover(self.n, signature.to_bytes(128), token)[74:]

    def proof(self, key=None):
        """Steps 4 and 5: the EXTERNAL AUTHENTICATE command."""
        self.rnd_icc, self.k_ifd = (
            self.play("00 84 00 00 08 ->" + "??" * 8 + "9000"),
            os.urandom(32),
        )
        message = os.urandom(74) + self.k_ifd + self.rnd_icc + self.serial
        signature, _ = sign(key or member("terminal"), message)
        return apdu("00820000", pow(int.from_bytes(signature), 65537, self.n).to_bytes(128))

    def agree(self):
        self.check_card()
        assert self.transmit(self.proof()) == b"\x90\x00"
        keys = Keys(xor(self.k_icc, self.k_ifd), self.rnd_icc[4:] + self.rnd_ifd[4:])
        self.channel = SecureChannel(self.link, keys)
        return self

    def authenticate(self, se=1, role="02"):
        self.enter(se).present(role)
        return self.agree()


def public_key_pem(n):
    key = RSAPublicNumbers(65537, n).public_key()
    return key.public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )


def key_in(der):
    """The public key of an X.509 certificate."""
    return openssl_octets("x509", "-inform", "DER", "-pubkey", "-noout", stdin=der)


def verifies(folder, key, message, signature, hash_name="sha1"):
    """Whether the `openssl` command accepts the signature."""
    (folder / "key.pem").write_bytes(key)
    (folder / "signature").write_bytes(signature)
    options = "-verify", folder / "key.pem", "-signature", folder / "signature"
    verdict = openssl("dgst", f"-{hash_name}", *options, stdin=message, check=False).splitlines()[0]
    return {"Verified OK": True, "Verification failure": False}[verdict]
