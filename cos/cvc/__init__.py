"""Card verifiable certificates: ELC (gemSpec_PKI 6.4) and RSA (gemSpec_COS 7.1).

Whatever is malformed or does not verify raises `cos.crypto.CryptoError`.
"""

from cos.cvc.chat import Chat
from cos.cvc.elc import ElcCertificate, decode_date, encode_date
from cos.cvc.envelope import MAX_SIZE, content_of
from cos.cvc.rsa import RsaCertificate, RsaSubject

__all__ = [
    "MAX_SIZE",
    "Chat",
    "ElcCertificate",
    "RsaCertificate",
    "RsaSubject",
    "content_of",
    "decode_date",
    "encode_date",
    "parse",
]


def parse(encoded: bytes) -> ElcCertificate | RsaCertificate:
    """Reads a certificate of either kind, with or without its DO 7F21, and verifies nothing."""
    content = content_of(encoded)
    kind = RsaCertificate if content.startswith(b"\x5f\x37") else ElcCertificate
    return kind.parse(content)
