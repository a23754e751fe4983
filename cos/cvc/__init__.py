"""Card verifiable certificates: ELC (gemSpec_PKI 6.4) and RSA (gemSpec_COS 7.1, E-Sign K).

Whatever is malformed or does not verify raises `cos.crypto.CryptoError`.
"""

from contextlib import suppress

from cos import tlv
from cos.cvc.chat import Chat
from cos.cvc.elc import ElcCertificate, decode_date, encode_date
from cos.cvc.envelope import content_of
from cos.cvc.esign import AUTHORITY, EsignCertificate, EsignSubject
from cos.cvc.rsa import RsaCertificate, RsaSubject

__all__ = [
    "Chat",
    "ElcCertificate",
    "EsignCertificate",
    "EsignSubject",
    "RsaCertificate",
    "RsaSubject",
    "decode_date",
    "encode_date",
    "parse",
]


def parse(encoded: bytes) -> ElcCertificate | RsaCertificate:
    """Reads a certificate of any kind, with or without its DO 7F21, and verifies nothing."""
    content = content_of(encoded)
    if not content.startswith(b"\x5f\x37"):
        return ElcCertificate.parse(content)
    with suppress(tlv.TlvError):
        if tlv.parse(content)[-1].tag == AUTHORITY:
            return EsignCertificate.parse(content)
    return RsaCertificate.parse(content)
