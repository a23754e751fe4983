"""Card verifiable certificates: ELC (gemSpec_PKI 6.4) and RSA (gemSpec_COS 7.1)."""

from cos.cvc.chat import Chat

__all__ = ["Chat"]
