"""A second implementation of the host's side of gemSpec_COS 13 and 15, from its text alone.

Like `plain_elc`, it shares no code with the product, and takes only block functions and hashes
from libraries. Numbers and octet strings stand in for keys.
"""

import hashlib
import secrets
from itertools import pairwise

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

from tests.support import plain_elc
from tests.support.apdus import result
from tests.support.plain_elc import do, os2p, p2os, point_sum, take, times, xor


def pad(octets, size):
    return octets + b"\x80" + bytes(size - 1 - len(octets) % size)


def split(octets, size):
    return [octets[start : start + size] for start in range(0, len(octets), size)]


class BlockCipher:
    """A pair of keys. As session keys, they are asked for an IV by `iv(SSCmac)`."""

    first_ssc = 0

    def __init__(self, k_enc, k_mac):
        self.k_enc, self.k_mac = k_enc, k_mac

    def cbc_enc(self, plain, iv=None):
        chain = [iv or bytes(self.size)]
        for block in split(plain, self.size):
            chain.append(self.enc(self.k_enc, xor(chain[-1], block)))
        return b"".join(chain[1:])

    def cbc_dec(self, cipher, iv=None):
        chain = [iv or bytes(self.size), *split(cipher, self.size)]
        return b"".join(xor(iv, self.dec(self.k_enc, block)) for iv, block in pairwise(chain))

    def encrypt(self, ssc, padded):
        return self.cbc_enc(padded, self.iv(ssc))

    def decrypt(self, ssc, cipher):
        return self.cbc_dec(cipher, self.iv(ssc))

    def authenticate(self, ssc, message):
        return self.mac(ssc.to_bytes(self.size) + message)


class Aes(BlockCipher):
    size = 16
    enc = staticmethod(plain_elc.aes_enc)
    dec = staticmethod(plain_elc.aes_dec)

    @classmethod
    def derived(cls, kd, length):
        """N001.500 to N001.520."""
        sha = hashlib.sha1 if length == 16 else hashlib.sha256
        return cls(*(sha(kd + bytes([0, 0, 0, counter])).digest()[:length] for counter in (1, 2)))

    def mac(self, message):
        return plain_elc.cmac_iso_padding(self.k_mac, message)

    def iv(self, ssc):
        """N032.300a."""
        return self.enc(self.k_enc, ssc.to_bytes(16))


class Des(BlockCipher):
    size = 8

    @staticmethod
    def enc(key, block):
        return Cipher(TripleDES(key), modes.ECB()).encryptor().update(block)

    @staticmethod
    def dec(key, block):
        return Cipher(TripleDES(key), modes.ECB()).decryptor().update(block)

    @classmethod
    def derived(cls, kd, length=24):
        """N001.400."""
        km = b"".join(hashlib.sha256(kd + bytes([0, 0, 0, i])).digest() for i in (1, 2))
        keys = cls(km[:length], km[32 : 32 + length])
        keys.ssc_enc, keys.first_ssc = int.from_bytes(km[24:32]), int.from_bytes(km[56:])
        return keys

    def mac(self, message):
        """N002.700."""
        *first, last = split(pad(message, 8), 8)
        y = bytes(8)
        for block in first:
            y = self.enc(self.k_mac[:8] * 3, xor(y, block))
        return self.enc(self.k_mac, xor(y, last))

    def iv(self, ssc):
        """N032.200a."""
        self.ssc_enc += 1
        return self.ssc_enc.to_bytes(8)


class SecureChannel:
    """Takes plain APDUs for channels 0 to 3, as a card does, and secures them (13.2, 13.3)."""

    def __init__(self, card, keys):
        self.card, self.keys, self.ssc = card, keys, keys.first_ssc
        self.came_enciphered = None

    def transmit(self, apdu):
        return self.unwrap(self.card.transmit(self.wrap(apdu)))

    def wrap(self, apdu):
        head, (data, le) = bytes([apdu[0] | 0x0C]) + apdu[1:4], _data_and_le(apdu[4:])
        self.ssc += 1
        body = b""
        if data:
            body = do("87", b"\x01" + self.keys.encrypt(self.ssc, pad(data, self.keys.size)))
        body += do("97", le) if le else b""
        mac = self.keys.authenticate(self.ssc, pad(head, self.keys.size) + body if body else head)
        body += do("8E", mac)
        if le or len(body) > 255:
            return head + len(body).to_bytes(3) + body + bytes(2)
        return head + bytes([len(body)]) + body + bytes(1)

    def unwrap(self, response):
        covered, mdo, trailer = response[:-12], response[-12:-2], response[-2:]
        self.ssc += 1
        assert mdo == do("8E", self.keys.authenticate(self.ssc, covered)), response.hex()
        assert covered[-4:] == do("99", trailer)
        self.came_enciphered = covered[0] == 0x87
        if len(covered) == 4:
            return trailer
        value, rest = take("87" if self.came_enciphered else "81", covered[:-4])
        assert not rest
        if not self.came_enciphered:
            return value + trailer
        padded = self.keys.decrypt(self.ssc, value[1:])
        data = padded[: padded.rindex(0x80)]
        assert (value[0], padded) == (1, pad(data, self.keys.size))
        return data + trailer


def _data_and_le(body):
    if len(body) <= 1 or (len(body), body[0]) == (3, 0):
        return b"", body[-2:]
    start = 1 if body[0] else 3
    end = start + int.from_bytes(body[:start])
    return body[start:end], body[end:]


def step(card, data, answer_tag=None, *, last=False):
    """One GENERAL AUTHENTICATE, and the value of the one data object that it is to answer with."""
    header = "00860000" if last else "10860000"
    response = result(card, header, do("7C", data), "00" if answer_tag else "")
    value = take(answer_tag, take("7C", response)[0])[0] if answer_tag else b""
    assert response == (do("7C", do(answer_tag, value)) if answer_tag else b"")
    return value


def elc_session(card, reference, d, card_point, curve, *, card_secures=True):
    """15.4.4 with our static key `d`, in the role B if the card is A, or else in the role A."""
    dp = plain_elc.domain(curve)
    ephemeral = secrets.randbelow(dp.n - 1) + 1
    card_ephemeral = step(card, do("C3", reference), "85")
    step(card, do("85", p2os(times(ephemeral, dp.g, dp), dp)), last=True)
    proves_card = times(ephemeral, os2p(card_point), dp)[0].to_bytes(dp.length)
    proves_us = times(d, os2p(card_ephemeral), dp)[0].to_bytes(dp.length)
    k1, k2 = (proves_card, proves_us) if card_secures else (proves_us, proves_card)
    return Aes.derived(k1 + k2, {32: 16, 48: 24, 64: 32}[dp.length])


def elc_sig(d, hash_value, curve):
    """N003.600."""
    dp = plain_elc.domain(curve)
    k = secrets.randbelow(dp.n - 1) + 1
    r = times(k, dp.g, dp)[0] % dp.n
    s = pow(k, -1, dp.n) * (int.from_bytes(hash_value) + r * d) % dp.n
    return r.to_bytes(dp.length) + s.to_bytes(dp.length)


def elc_ver_sig(point, signature, hash_value, curve):
    """N003.800."""
    dp = plain_elc.domain(curve)
    r, s = map(int.from_bytes, split(signature, dp.length))
    u1, u2 = (factor * pow(s, -1, dp.n) % dp.n for factor in (int.from_bytes(hash_value), r))
    return point_sum(times(u1, dp.g, dp), times(u2, os2p(point), dp), dp)[0] % dp.n == r


def ds1_sign(n, d, m1, m2):
    """N003.100, for an M1 that fills the signature."""
    a = pow(int.from_bytes(b"\x6a" + m1 + hashlib.sha256(m1 + m2).digest() + b"\xbc"), d, n)
    return min(a, n - a).to_bytes(256)


def ds1_recover(n, e, signature, m2):
    """N003.700: M1, or a failed assertion."""
    j = pow(int.from_bytes(signature), e, n)
    f = (n - j if j % 2 else j).to_bytes(256)
    m1 = f[1:-33]
    assert len(signature) == 256 and signature[0] < 0x80
    assert f == b"\x6a" + m1 + hashlib.sha256(m1 + m2).digest() + b"\xbc"
    return m1
