"""What several measurements send to an HBA."""

import hashlib
from functools import cache

from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256

from vicc.testing import in_process_card

OK = b"\x90\x00"
PIN = "123456"
MESSAGE = b"a referral"
DIGEST = hashlib.sha256(MESSAGE).digest()
PSS = padding.PSS(padding.MGF1(SHA256()), SHA256.digest_size)

SELECT_MF = bytes.fromhex("00 A4 04 0C 06 D27600014601")
SELECT_ESIGN = bytes.fromhex("00 A4 04 0C 0A A000000167455349474E")
VERIFY = bytes.fromhex(f"00 20 00 01 08 26 {PIN} FFFFFFFF")
CHOOSE_PSS = bytes.fromhex("00 22 41 B6 06 840182 800105")
CHOOSE_ECDSA = bytes.fromhex("00 22 41 B6 06 840186 800100")
SIGN = bytes.fromhex("00 2A 9E 9A 20") + DIGEST + b"\x00"


@cache
def public_key() -> rsa.RSAPublicKey:
    """That of `PrK.HP.AUT.R2048` on the first cached HBA."""
    with in_process_card("hba") as card:
        key = card.certificate("C.HP.AUT.R2048").public_key()
    assert isinstance(key, rsa.RSAPublicKey)
    return key
