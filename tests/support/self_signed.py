"""A certificate with just the names and extensions that a test is about."""

from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec


def self_signed(subject, *extensions):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(subject)
    days = datetime(2020, 1, 1), datetime(2030, 1, 1)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, *days)
    for extension in extensions:
        draft = draft.add_extension(extension, critical=True)
    return draft.sign(key, hashes.SHA256())
