"""An organisation takes the HBA's DF.AUTO into use, with APDUs alone."""

import hashlib
from datetime import datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from tests.support.apdus import result
from tests.support.cards import play
from tests.support.key_cards import native_key
from tests.support.plain_elc import take
from vicc.cards.opening import open_card

SELECT = "00 A4 04 0C 06 D27600014603 -> 9000"
SHA256_INFO = bytes.fromhex("3031300D060960864801650304020105000420")


def certify(public_key):
    name = x509.Name.from_rfc4514_string("CN=Organisation TEST-ONLY")
    builder = x509.CertificateBuilder(
        name, name, public_key, 1, datetime(2025, 1, 1), datetime(2030, 1, 1)
    )
    return builder.sign(native_key(3072), hashes.SHA256()).public_bytes(serialization.Encoding.DER)


@pytest.mark.spec("gemSpec_HBA_ObjSys 5.8")
def test_signatures_match_the_certificate_that_was_written():
    with open_card("hba") as opened:
        card = opened.card
        play(card, f"""
            {SELECT}
            80 20 00 81                     -> 62C7
            00 24 01 81 08 2512345FFFFFFFFF -> 9000  # PIN.AUTO
            00 24 01 83 08 26654321FFFFFFFF -> 9000  # PIN.SO
            00 D0 81 00 01 30               -> 6982
            00 20 00 83 08 26654321FFFFFFFF -> 9000
        """)  # fmt: skip
        modulus, rest = take("81", take("7F49", result(card, "00468182", le="0000"))[0])
        numbers = rsa.RSAPublicNumbers(*map(int.from_bytes, (take("82", rest)[0], modulus)))
        written = certify(numbers.public_key())
        result(card, "00D08100", written[:512])
        result(card, "00D00000", written[512:])

        play(card, f"reset \n {SELECT}")
        assert result(card, "00B08100", le="0000") == written
        public_key = x509.load_der_x509_certificate(written).public_key()
        assert public_key.key_size == 3072
        play(card, """
            00 22 41 B6 06 840182 800105    -> 9000
            00 2A 9E 9A 000001 AB 0000      -> 6982
            00 20 00 81 08 2512345FFFFFFFFF -> 9000
        """)  # fmt: skip
        digest = hashlib.sha256(b"login").digest()
        pss = padding.PSS(padding.MGF1(hashes.SHA256()), 32)
        for crt, algorithm, header, data, scheme in [
            ("B6", "05", "002A9E9A", digest, pss),
            ("B6", "02", "002A9E9A", SHA256_INFO + digest, padding.PKCS1v15()),
            ("A4", "05", "00880000", digest, pss),
        ]:
            play(card, f"00 22 41 {crt} 06 840182 8001{algorithm} -> 9000")
            public_key.verify(result(card, header, data, "0000"), b"login", scheme, hashes.SHA256())
