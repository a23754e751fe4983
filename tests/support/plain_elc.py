"""A second implementation of ELC_ENC and ELC_DEC, from the text of gemSpec_COS alone.

This shares no code with the product: the curve arithmetic is textbook Python over the parameters
that `openssl ecparam` prints, CMAC follows N002.810 step by step, and only the AES block function
comes from a library.
"""

import hashlib
import re
import secrets
import subprocess
from functools import cache
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

OPENSSL_NAMES = {"ansix9p256r1": "prime256v1", "ansix9p384r1": "secp384r1"}
OIDS = {
    "ansix9p256r1": "2A8648CE3D030107",
    "ansix9p384r1": "2B81040022",
    "brainpoolP256r1": "2B2403030208010107",
    "brainpoolP384r1": "2B240303020801010B",
    "brainpoolP512r1": "2B240303020801010D",
}


class Domain(NamedTuple):
    p: int
    a: int
    g: tuple[int, int]
    n: int
    length: int


@cache
def domain(name):
    command = f"openssl ecparam -name {OPENSSL_NAMES.get(name, name)} -param_enc explicit"
    text = subprocess.check_output([*command.split(), "-text", "-noout"], text=True)
    found = re.findall(r"^(Prime|A|Generator|Order)\b.*:\s*\n((?: +[0-9a-f:]+\n)+)", text, re.M)
    p, a, g, n = (bytes.fromhex(digits.replace(":", "")) for _, digits in found)
    return Domain(int.from_bytes(p), int.from_bytes(a), os2p(g), int.from_bytes(n), len(g) // 2)


def os2p(octets):
    length = len(octets) // 2
    return int.from_bytes(octets[1 : 1 + length]), int.from_bytes(octets[1 + length :])


def p2os(point, dp):
    return b"\x04" + point[0].to_bytes(dp.length) + point[1].to_bytes(dp.length)


def point_sum(one, two, dp):
    if one is None:
        return two
    if one == two:
        slope = (3 * one[0] ** 2 + dp.a) * pow(2 * one[1], -1, dp.p)
    else:
        slope = (two[1] - one[1]) * pow(two[0] - one[0], -1, dp.p)
    x = (slope**2 - one[0] - two[0]) % dp.p
    return x, (slope * (one[0] - x) - one[1]) % dp.p


def times(factor, point, dp):
    total = None
    for bit in f"{factor:b}":
        total = total and point_sum(total, total, dp)
        if bit == "1":
            total = point_sum(total, point, dp)
    return total


def xor(one, two):
    return bytes(a ^ b for a, b in zip(one, two, strict=True))


def blocks(octets):
    return [octets[start : start + 16] for start in range(0, len(octets), 16)]


def aes_enc(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def aes_dec(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).decryptor().update(block)


def padding_iso(octets):
    octets += b"\x80"
    while len(octets) % 16:
        octets += b"\x00"
    return octets


def cmac_iso_padding(key, message):
    k1 = int.from_bytes(aes_enc(key, bytes(16))) << 1
    if k1 >> 128:
        k1 ^= 1 << 128 | 0x87
    *first, last = blocks(padding_iso(message))
    chained = bytes(16)
    for block in [*first, xor(last, k1.to_bytes(16))]:
        chained = aes_enc(key, xor(chained, block))
    return chained[:8]


def derived_keys(d, point, dp):
    k_ab = times(d, point, dp)[0].to_bytes(dp.length)
    k_enc = hashlib.sha256(k_ab + bytes.fromhex("00000001")).digest()
    k_mac = hashlib.sha256(k_ab + bytes.fromhex("00000002")).digest()
    return k_enc, k_mac, aes_enc(k_enc, bytes(16))


def do(tag, value):
    """A data object; the tag is given in hex."""
    size = len(value)
    length = f"{size:02X}" if size < 128 else f"81{size:02X}" if size < 256 else f"82{size:04X}"
    return bytes.fromhex(tag + length) + value


def take(tag, octets):
    """The value of the leading data object, which must have this tag, and what follows it."""
    assert octets.startswith(bytes.fromhex(tag))
    size, rest = octets[len(tag) // 2], octets[len(tag) // 2 + 1 :]
    if size > 128:
        size, rest = int.from_bytes(rest[: size - 128]), rest[size - 128 :]
    return rest[:size], rest[size:]


def elc_enc(message, receiver, name, d=None):
    """N004.500, coded as in N091.700d."""
    dp = domain(name)
    d = d or secrets.randbelow(dp.n - 1) + 1
    k_enc, k_mac, chained = derived_keys(d, os2p(receiver), dp)
    cipher = b""
    for block in blocks(padding_iso(message)):
        chained = aes_enc(k_enc, xor(chained, block))
        cipher += chained
    return do(
        "A6",
        do("06", bytes.fromhex(OIDS[name]))
        + do("7F49", do("86", p2os(times(d, dp.g, dp), dp)))
        + do("86", b"\x02" + cipher)
        + do("8E", cmac_iso_padding(k_mac, cipher)),
    )


def elc_dec(cryptogram, d, name):
    """N004.800, coded as in N090.300c."""
    rest, after = take("A6", cryptogram)
    oid, rest = take("06", rest)
    key, rest = take("7F49", rest)
    indicated, rest = take("86", rest)
    cipher = indicated[1:]
    k_enc, k_mac, iv = derived_keys(d, os2p(take("86", key)[0]), domain(name))
    assert (after, oid, indicated[0]) == (b"", bytes.fromhex(OIDS[name]), 2)
    assert rest == do("8E", cmac_iso_padding(k_mac, cipher))
    pairs = zip(blocks(iv + cipher), blocks(cipher), strict=False)
    padded = b"".join(xor(previous, aes_dec(k_enc, block)) for previous, block in pairs)
    message = padded[: padded.rindex(0x80)]
    assert padded == padding_iso(message)
    return message
